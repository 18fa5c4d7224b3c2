CREATE TABLE IF NOT EXISTS exthooks_secret (
    id varchar(255) PRIMARY KEY,
    secret longtext NOT NULL,
    expires_at bigint,
    INDEX exthooks_secret_expiry (expires_at)
) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE {exact};
