ALTER TABLE exthooks_follow_up ADD COLUMN extension_id TEXT NOT NULL DEFAULT '';
ALTER TABLE exthooks_follow_up ADD COLUMN done_at INTEGER NOT NULL DEFAULT 0;
ALTER TABLE exthooks_follow_up ADD COLUMN yields INTEGER NOT NULL DEFAULT 0;
ALTER TABLE exthooks_follow_up ADD COLUMN requests INTEGER NOT NULL DEFAULT 0;
CREATE INDEX exthooks_follow_up_line ON exthooks_follow_up (failing, yields, due_at) WHERE due_at IS NOT NULL;
CREATE INDEX exthooks_follow_up_own_line ON exthooks_follow_up (extension_id, failing, yields, due_at) WHERE due_at IS NOT NULL;
CREATE INDEX exthooks_follow_up_done ON exthooks_follow_up (done_at) WHERE due_at IS NULL;
CREATE INDEX exthooks_follow_up_own_done ON exthooks_follow_up (extension_id, done_at) WHERE due_at IS NULL;
