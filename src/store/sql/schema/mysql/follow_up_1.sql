CREATE TABLE IF NOT EXISTS exthooks_follow_up (
    id varchar(255) PRIMARY KEY,
    state longtext NOT NULL,
    state_at bigint NOT NULL,
    removed boolean NOT NULL,
    told longtext,
    due_at bigint,
    holder bigint NOT NULL DEFAULT 0,
    running boolean NOT NULL DEFAULT FALSE,
    attempts bigint NOT NULL DEFAULT 0,
    failing boolean NOT NULL DEFAULT FALSE,
    last_error text,
    INDEX exthooks_follow_up_due (failing, due_at)
) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE {exact};
