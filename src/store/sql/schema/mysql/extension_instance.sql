CREATE TABLE IF NOT EXISTS extension_instance (
    id varchar(255) PRIMARY KEY,
    `contextId` varchar(255) NOT NULL,
    context varchar(255) NOT NULL DEFAULT 'project',
    active boolean NOT NULL,
    variant_key longtext,
    consented_scopes longtext NOT NULL,
    secret longtext,
    `createdAt` datetime(6) NOT NULL DEFAULT CURRENT_TIMESTAMP(6),
    `updatedAt` datetime(6) NOT NULL DEFAULT CURRENT_TIMESTAMP(6),
    INDEX exthooks_instance_context (`contextId`)
) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE {exact};
