CREATE TABLE IF NOT EXISTS exthooks_protected (
    id varchar(255) PRIMARY KEY,
    secret longtext,
    state_at bigint NOT NULL,
    secret_at bigint NOT NULL,
    expires_at bigint,
    INDEX exthooks_protected_expiry (expires_at)
) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE {exact};
CREATE TABLE IF NOT EXISTS exthooks_protected_secret (
    id varchar(255) PRIMARY KEY,
    secret longtext NOT NULL,
    expires_at bigint,
    INDEX exthooks_protected_secret_expiry (expires_at)
) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE {exact};
CREATE TABLE IF NOT EXISTS exthooks_protected_key (
    sample varchar(255) PRIMARY KEY
) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE {exact};
