CREATE TABLE extension_instance (
    id TEXT NOT NULL PRIMARY KEY,
    "contextId" TEXT NOT NULL,
    context TEXT NOT NULL DEFAULT 'project',
    active INTEGER NOT NULL,
    variant_key TEXT,
    consented_scopes TEXT NOT NULL,
    secret TEXT,
    "createdAt" TEXT NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "updatedAt" TEXT NOT NULL DEFAULT CURRENT_TIMESTAMP
);
CREATE INDEX exthooks_instance_context ON extension_instance ("contextId");
