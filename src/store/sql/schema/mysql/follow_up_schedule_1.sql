-- This must be safe to run twice, and MySQL has no ADD COLUMN IF NOT EXISTS.
SET @exthooks_migration = IF(
    EXISTS (SELECT 1 FROM information_schema.columns
            WHERE table_schema = DATABASE() AND table_name = 'exthooks_follow_up' AND column_name = 'extension_id'),
    'DO 0',
    'ALTER TABLE exthooks_follow_up
        ADD COLUMN extension_id varchar(255) NOT NULL DEFAULT '''',
        ADD COLUMN done_at bigint NOT NULL DEFAULT 0,
        ADD COLUMN yields boolean NOT NULL DEFAULT FALSE,
        ADD COLUMN requests bigint NOT NULL DEFAULT 0,
        ADD INDEX exthooks_follow_up_line (failing, yields, due_at),
        ADD INDEX exthooks_follow_up_own_line (extension_id, failing, yields, due_at),
        ADD INDEX exthooks_follow_up_done (due_at, done_at),
        ADD INDEX exthooks_follow_up_own_done (extension_id, due_at, done_at)');
PREPARE exthooks_migration FROM @exthooks_migration;
EXECUTE exthooks_migration;
DEALLOCATE PREPARE exthooks_migration;
SET @exthooks_migration = NULL;
