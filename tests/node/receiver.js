// A receiver on mitthooks with the settings of examples/server.rs. Without DATABASE_URL it prints each storage call.
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { CombinedWebhookHandlerFactory } from "@weissaufschwarz/mitthooks/factory/combined";

const { DATABASE_URL, EXTENSION_ID, MITTWALD_API_URL, PORT } = process.env;
const methods = ["upsertExtension", "updateExtension", "rotateSecret", "removeInstance"];
const storage = DATABASE_URL
  ? (await (await import("./database.js")).open()).storage
  : Object.fromEntries(methods.map((name) => [name, async () => console.log(name)]));

const handle = new CombinedWebhookHandlerFactory(storage, EXTENSION_ID)
  .withMittwaldAPIURL(MITTWALD_API_URL)
  .withoutLogging()
  .build();

createServer(async (request, response) => {
  try {
    await handle({
      rawBody: (await buffer(request)).toString(),
      signature: request.headers["x-marketplace-signature"] ?? "",
      signatureSerial: request.headers["x-marketplace-signature-serial"] ?? "",
      signatureAlgorithm: request.headers["x-marketplace-signature-algorithm"] ?? "",
    });
  } catch (error) {
    response.statusCode = 400;
    response.write(String(error));
  }
  response.end();
}).listen(Number(PORT), "127.0.0.1");
