import { getSessionToken } from "./bridge";

const TIMEOUT_SECONDS = 20;

/** Reads JSON from the backend. `path` is relative to the backend's root, such as `api/note`. */
export async function read<T>(path: string): Promise<T> {
  return JSON.parse(await call("GET", path));
}

export async function write(path: string, value: unknown): Promise<void> {
  await call("PUT", path, JSON.stringify(value));
}

/** Gives the answer's body. Any failure has a `message` that is fit to show. */
async function call(method: string, path: string, body?: string): Promise<string> {
  // A token lasts a minute, so each request asks for one.
  const headers = { "x-session-token": await getSessionToken(), "content-type": "application/json" };
  const signal = AbortSignal.timeout(TIMEOUT_SECONDS * 1000);
  const explainSilence = (): never => {
    const what = signal.aborted ? `did not answer within ${TIMEOUT_SECONDS} seconds` : "cannot be reached";
    throw new Error(`The backend ${what}.`);
  };
  const response = await fetch(path, { method, headers, body, signal }).catch(explainSilence);
  const text = await response.text().catch(explainSilence);

  // The backend sends JSON, and refuses in plain text. A web page comes from a proxy, even with a 200.
  const type = response.headers.get("content-type") ?? "";
  if (type.startsWith("text/html")) {
    throw new Error(`A web page came in place of the backend's answer (status ${response.status}).`);
  }
  if (!response.ok) {
    const isFitToShow = type.startsWith("text/plain") && text !== "";
    throw new Error(isFitToShow ? text : `The backend answered with status ${response.status}.`);
  }
  return text;
}
