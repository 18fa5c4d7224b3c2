CREATE TABLE IF NOT EXISTS exthooks_version (
    id varchar(255) PRIMARY KEY,
    state_at bigint NOT NULL,
    secret_at bigint NOT NULL,
    expires_at bigint,
    INDEX exthooks_version_expiry (expires_at)
) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE {exact};
CREATE TABLE IF NOT EXISTS exthooks_key (
    sample varchar(255) PRIMARY KEY
) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE {exact};
