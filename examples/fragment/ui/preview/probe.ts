// Finds out what a browser does not tell about another origin.

import { PATIENCE_SECONDS } from "./obstacles";

/** The answer cannot be read from this origin, but getting one is enough. */
export async function probe(url: string): Promise<"up" | "down" | "hangs"> {
  const signal = AbortSignal.timeout(PATIENCE_SECONDS * 1000);
  try {
    await fetch(url, { method: "HEAD", mode: "no-cors", cache: "no-store", signal });
    return "up";
  } catch {
    return signal.aborted ? "hangs" : "down";
  }
}

/** Why a frame cannot show the backend's page at `url`, if its answer tells. Vite passes the request on. */
export async function faultOfBuiltPage(url: string): Promise<string | undefined> {
  const { pathname, search } = new URL(url);
  const signal = AbortSignal.timeout(PATIENCE_SECONDS * 1000);
  const request = fetch(`/preview/backend${pathname}${search}`, { headers: { accept: "text/html" }, signal });
  const response = await request.catch(() => undefined);
  if (!response) {
    return `The backend does not finish its answer for ${pathname}. See its log.`;
  }
  if (!response.ok) {
    return `The backend answers ${pathname} with status ${response.status}. It must serve the built page there.`;
  }
  const policy = response.headers.get("content-security-policy") ?? "";
  if (response.headers.has("x-frame-options") || /frame-ancestors(?![^;]*\s\*\s*(;|$))/.test(policy)) {
    return "The backend sends X-Frame-Options or frame-ancestors with the page. Send neither.";
  }
  return undefined;
}
