CREATE TABLE IF NOT EXISTS exthooks_protected_write (
    id varchar(255) NOT NULL,
    fingerprint bigint NOT NULL,
    attempt bigint,
    state longtext NOT NULL,
    written_at bigint NOT NULL,
    finished_state longtext,
    finished_at bigint,
    PRIMARY KEY (id, fingerprint)
) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE {exact};
