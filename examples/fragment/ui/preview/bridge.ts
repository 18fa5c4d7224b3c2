// What mStudio answers when a fragment asks, taken from `exthooks serve`.

import type { ExtBridgeConfig } from "@mittwald/ext-bridge";

/** Without one, `exthooks serve` takes its oldest instance. */
const instanceId = new URLSearchParams(location.search).get("extensionInstanceId");

export async function getSessionToken(): Promise<string> {
  const path = instanceId ? `/local/session-token/${encodeURIComponent(instanceId)}` : "/local/session-token";
  const response = await fetch(new URL(path, STUDIO_URL)).catch(() => {
    throw new Error(`The local mStudio does not answer at ${STUDIO_URL}.`);
  });
  const answer: { sessionToken: string; message: string } = await response.json();
  if (!response.ok) {
    throw new Error(`The local mStudio gives no session token: ${answer.message}.`);
  }
  return answer.sessionToken;
}

export async function getConfig(): Promise<ExtBridgeConfig> {
  const claims = claimsOf(await getSessionToken());
  return {
    sessionId: claims.sessionId,
    userId: claims.sub,
    extensionId: claims.extensionId,
    extensionInstanceId: claims.extensionInstanceId,
    [`${claims.context}Id`]: claims.contextId,
  };
}

type Claim = "sessionId" | "sub" | "extensionId" | "extensionInstanceId" | "context" | "contextId";

function claimsOf(token: string): Record<Claim, string> {
  const [, base64Url = ""] = token.split(".");
  const binary = atob(base64Url.replaceAll("-", "+").replaceAll("_", "/"));
  const bytes = Uint8Array.from(binary, (character) => character.charCodeAt(0));
  return JSON.parse(new TextDecoder().decode(bytes));
}
