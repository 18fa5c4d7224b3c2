CREATE TABLE exthooks_version (
    id text COLLATE "C" PRIMARY KEY,
    state_at bigint NOT NULL,
    secret_at bigint NOT NULL,
    expires_at bigint
);
CREATE INDEX exthooks_version_expiry ON exthooks_version (expires_at) WHERE expires_at IS NOT NULL;
CREATE TABLE exthooks_key (sample text PRIMARY KEY);
