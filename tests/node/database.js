// mitthooks-drizzle's storage on DATABASE_URL, in the table that drizzle-kit makes for it.
import { buildEncryptedTextColumn, buildEncryptionKey } from "@weissaufschwarz/mitthooks-drizzle/encryption";
import { PgExtensionStorage } from "@weissaufschwarz/mitthooks-drizzle/index";
import { buildExtensionInstanceTable } from "@weissaufschwarz/mitthooks-drizzle/schema";
import { drizzle } from "drizzle-orm/node-postgres";

const CREATE_TABLE = `
  CREATE TYPE context AS ENUM ('customer', 'project');
  CREATE TABLE extension_instance (
    id varchar(36) PRIMARY KEY NOT NULL,
    "contextId" varchar(36) NOT NULL,
    context context DEFAULT 'project' NOT NULL,
    active boolean NOT NULL,
    variant_key text,
    consented_scopes text[] NOT NULL,
    secret text,
    "createdAt" timestamp DEFAULT now() NOT NULL,
    "updatedAt" timestamp DEFAULT now() NOT NULL
  )`;

export async function open() {
  const { DATABASE_URL, ENCRYPTION_MASTER_PASSWORD, ENCRYPTION_SALT } = process.env;
  const key = buildEncryptionKey(ENCRYPTION_MASTER_PASSWORD, ENCRYPTION_SALT);
  const table = buildExtensionInstanceTable(buildEncryptedTextColumn(key));
  const database = drizzle(DATABASE_URL);
  const found = await database.$client.query("SELECT to_regclass('extension_instance') AS name");
  if (!found.rows[0].name) await database.$client.query(CREATE_TABLE);
  return { database, table, storage: new PgExtensionStorage(database, table) };
}
