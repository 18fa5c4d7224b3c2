import { getSessionToken } from "@mittwald/ext-bridge/browser";

/** Reads JSON from the backend. `path` is relative to the page, such as `api/note`. */
export async function read<T>(path: string): Promise<T> {
  const response = await call("GET", path);
  return response.json();
}

export async function write(path: string, value: unknown): Promise<void> {
  await call("PUT", path, JSON.stringify(value));
}

/** A refusal becomes an error with the backend's text, which is fit to show. */
async function call(method: string, path: string, body?: string): Promise<Response> {
  // A token lasts a minute, so each request asks for one.
  const headers = { "x-session-token": await getSessionToken(), "content-type": "application/json" };
  const response = await fetch(path, { method, headers, body });
  if (!response.ok) {
    throw new Error((await response.text()) || `The backend answered with status ${response.status}.`);
  }
  return response;
}
