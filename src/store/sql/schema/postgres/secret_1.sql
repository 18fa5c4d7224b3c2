CREATE TABLE exthooks_secret (
    id text PRIMARY KEY,
    secret text NOT NULL,
    expires_at bigint
);
CREATE INDEX exthooks_secret_expiry ON exthooks_secret (expires_at);
