CREATE TABLE exthooks_protected (
    id text COLLATE "C" PRIMARY KEY,
    secret text,
    state_at bigint NOT NULL,
    secret_at bigint NOT NULL,
    expires_at bigint
);
CREATE INDEX exthooks_protected_expiry ON exthooks_protected (expires_at) WHERE expires_at IS NOT NULL;
CREATE TABLE exthooks_protected_secret (
    id text COLLATE "C" PRIMARY KEY,
    secret text NOT NULL,
    expires_at bigint
);
CREATE INDEX exthooks_protected_secret_expiry ON exthooks_protected_secret (expires_at);
CREATE TABLE exthooks_protected_key (sample text PRIMARY KEY);
