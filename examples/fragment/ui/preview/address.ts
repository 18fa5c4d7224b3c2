// The preview's settings, which are all in its own address.

const parameters = new URLSearchParams(location.search);
const OWN_PARAMETERS = ["built", "path", "extensionInstanceId"];

export const showsBuild: boolean = parameters.has("built");

/** The path that is registered for the fragment. It may have placeholders such as `:projectId`. */
export const registeredPath: string = parameters.get("path") || "/";

/** What an anchor would add to the config, such as `domainId`. */
export const addedConfig: Record<string, string> = Object.fromEntries(
  [...parameters].filter(([name]) => !OWN_PARAMETERS.includes(name)),
);

export function chosenInstanceId(): string | undefined {
  return parameters.get("extensionInstanceId") || undefined;
}

/** Writes the instance into the address, so that a reload stays on it too. */
export function stayOn(instanceId: string): void {
  parameters.set("extensionInstanceId", instanceId);
  history.replaceState(null, "", `?${parameters}`);
}

/** This address with one parameter set, or without it. */
export function addressWith(name: string, value: string | undefined): string {
  const changed = new URLSearchParams(parameters);
  if (value === undefined) {
    changed.delete(name);
  } else {
    changed.set(name, value);
  }
  return `?${changed}`;
}
