// Stores the instances in the JSON argument through mitthooks-drizzle, then prints all rows as it reads them.
import { open } from "./database.js";

const { database, table, storage } = await open();
for (const instance of JSON.parse(process.argv[2])) await storage.upsertExtension(instance);
console.log(JSON.stringify(await database.select().from(table).orderBy(table.id)));
await database.$client.end();
