CREATE TABLE extension_instance (
    id text PRIMARY KEY,
    "contextId" text NOT NULL,
    context text NOT NULL DEFAULT 'project',
    active boolean NOT NULL,
    variant_key text,
    consented_scopes text[] NOT NULL,
    secret text,
    "createdAt" timestamp NOT NULL DEFAULT now(),
    "updatedAt" timestamp NOT NULL DEFAULT now()
);
CREATE INDEX exthooks_instance_context ON extension_instance ("contextId");
