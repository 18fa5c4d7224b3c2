CREATE TABLE exthooks_protected_value (
    id text COLLATE "C" NOT NULL,
    name text COLLATE "C" NOT NULL,
    held_until bigint NOT NULL,
    secret text NOT NULL,
    PRIMARY KEY (id, name)
);
CREATE TABLE exthooks_protected_value_key (sample text PRIMARY KEY);
