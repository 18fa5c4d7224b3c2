CREATE TABLE exthooks_secret (
    id TEXT NOT NULL PRIMARY KEY,
    secret TEXT NOT NULL,
    expires_at INTEGER
);
CREATE INDEX exthooks_secret_expiry ON exthooks_secret (expires_at);
