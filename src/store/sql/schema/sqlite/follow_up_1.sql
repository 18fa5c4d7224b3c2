CREATE TABLE exthooks_follow_up (
    id TEXT NOT NULL PRIMARY KEY,
    state TEXT NOT NULL,
    state_at INTEGER NOT NULL,
    removed INTEGER NOT NULL,
    told TEXT,
    due_at INTEGER,
    holder INTEGER NOT NULL DEFAULT 0,
    running INTEGER NOT NULL DEFAULT 0,
    attempts INTEGER NOT NULL DEFAULT 0,
    failing INTEGER NOT NULL DEFAULT 0,
    last_error TEXT
);
CREATE INDEX exthooks_follow_up_due ON exthooks_follow_up (failing, due_at) WHERE due_at IS NOT NULL;
