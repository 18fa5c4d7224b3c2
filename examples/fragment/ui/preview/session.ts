// What mStudio knows about a fragment that it is about to draw.

import { addedConfig, registeredPath, showsBuild } from "./address";
import { badPath } from "./obstacles";
import { type Instance, sessionTokenFor } from "./studio";

export type Config = Record<string, string | null>;

export interface Session {
  instanceId: string;
  config: Config;
  /** Of the fragment's page. */
  url: string;
}

/** Fails with an `Obstacle`. */
export async function openSession(instance: Instance): Promise<Session> {
  const claims = claimsOf(await sessionTokenFor(instance.id));
  const config: Config = {
    sessionId: claims.sessionId,
    userId: claims.sub,
    extensionId: claims.extensionId,
    extensionInstanceId: instance.id,
    [`${instance.context}Id`]: instance.contextId,
    // mStudio may send this as null, so a fragment must cope with that.
    variantKey: instance.variantKey,
    ...addedConfig,
  };
  return { instanceId: instance.id, config, url: pageOrigin() + fillIn(registeredPath, config) };
}

/**
 * The build is loaded from another site, as in mStudio: to a browser, `localhost` and 127.0.0.1 are two.
 * The sources cannot be. Unbundled, Flow reads `localStorage`, which a browser may forbid such a frame.
 */
function pageOrigin(): string {
  if (!showsBuild) {
    return location.origin;
  }
  const url = new URL(BACKEND_URL);
  if (url.hostname === location.hostname) {
    url.hostname = location.hostname === "localhost" ? "127.0.0.1" : "localhost";
  }
  return url.origin;
}

function fillIn(path: string, config: Config): string {
  if (!path.startsWith("/")) {
    throw badPath("must begin with a slash, as in path=/project/:projectId");
  }
  return path.replace(/:([a-z]\w*)/gi, (placeholder, name: string) => {
    const value = config[name];
    if (typeof value !== "string") {
      throw badPath(`has ${placeholder}, which the config lacks. Add &${name}= and a value to the address`);
    }
    return encodeURIComponent(value);
  });
}

function claimsOf(token: string): Record<"sessionId" | "sub" | "extensionId", string> {
  const [, base64Url = ""] = token.split(".");
  const binary = atob(base64Url.replaceAll("-", "+").replaceAll("_", "/"));
  const bytes = Uint8Array.from(binary, (character) => character.charCodeAt(0));
  return JSON.parse(new TextDecoder().decode(bytes));
}
