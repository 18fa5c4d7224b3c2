ALTER TABLE exthooks_follow_up
    ADD COLUMN extension_id text COLLATE "C" NOT NULL DEFAULT '',
    ADD COLUMN done_at bigint NOT NULL DEFAULT 0,
    ADD COLUMN yields boolean NOT NULL DEFAULT FALSE,
    ADD COLUMN requests bigint NOT NULL DEFAULT 0;
-- PostgreSQL takes no index hints, but uses a partial index only for a query that repeats its condition.
-- So each of these spells "due_at is set" or "due_at is null" in a way of its own.
CREATE INDEX exthooks_follow_up_line ON exthooks_follow_up (failing, yields, due_at) WHERE num_nulls(due_at) <> 1;
CREATE INDEX exthooks_follow_up_own_line ON exthooks_follow_up (extension_id, failing, yields, due_at) WHERE num_nonnulls(due_at) <> 0;
CREATE INDEX exthooks_follow_up_done ON exthooks_follow_up (done_at) WHERE num_nulls(due_at) <> 0;
CREATE INDEX exthooks_follow_up_own_done ON exthooks_follow_up (extension_id, done_at) WHERE num_nonnulls(due_at) <> 1;
