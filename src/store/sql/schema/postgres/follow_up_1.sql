CREATE TABLE exthooks_follow_up (
    id text COLLATE "C" PRIMARY KEY,
    state text NOT NULL,
    state_at bigint NOT NULL,
    removed boolean NOT NULL,
    told text,
    due_at bigint,
    holder bigint NOT NULL DEFAULT 0,
    running boolean NOT NULL DEFAULT FALSE,
    attempts bigint NOT NULL DEFAULT 0,
    failing boolean NOT NULL DEFAULT FALSE,
    last_error text
);
CREATE INDEX exthooks_follow_up_due ON exthooks_follow_up (failing, due_at) WHERE due_at IS NOT NULL;
