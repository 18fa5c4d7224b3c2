CREATE TABLE IF NOT EXISTS exthooks_ledger (
    entry varchar(257) PRIMARY KEY,
    applied_at bigint NOT NULL,
    removed boolean NOT NULL,
    last_id varchar(255) NOT NULL,
    holder bigint NOT NULL,
    lease_until bigint NOT NULL,
    expires_at bigint NOT NULL,
    INDEX exthooks_ledger_expiry (expires_at)
) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE {exact};
