// Calls to `exthooks serve`. Each fails with an `Obstacle`.

import {
  hangs,
  notAdded,
  PATIENCE_SECONDS,
  studioIsDown,
  studioIsUnreadable,
  studioRefuses,
  unknownInstance,
} from "./obstacles";
import { probe } from "./probe";

export interface Instance {
  id: string;
  context: string;
  contextId: string;
  contextName: string;
  role: string | null;
  variantKey: string | null;
  enabled: boolean;
  /** Whether the backend has applied its add. */
  added: boolean;
  lastAnswer: string | null;
}

/** Oldest first. */
export async function listInstances(): Promise<Instance[]> {
  const list = await ask<Instance[]>("/local/instances");
  if (!Array.isArray(list)) {
    throw studioIsUnreadable;
  }
  return list;
}

export function requireUsable(id: string, instances: Instance[]): Instance {
  const instance = instances.find((candidate) => candidate.id === id);
  if (!instance) {
    throw unknownInstance(id);
  }
  if (!instance.added) {
    throw notAdded(instance.lastAnswer);
  }
  return instance;
}

/** The URL gives a token for any ID, so the instance is looked up first. */
export async function sessionTokenFor(id: string): Promise<string> {
  requireUsable(id, await listInstances());
  return (await ask<{ sessionToken: string }>(`/local/session-token/${encodeURIComponent(id)}`)).sessionToken;
}

async function ask<T>(path: string): Promise<T> {
  const signal = AbortSignal.timeout(PATIENCE_SECONDS * 1000);
  let response: Response;
  let answer: T & { message?: string };
  try {
    response = await fetch(new URL(path, STUDIO_URL), { signal });
    answer = await response.json();
  } catch {
    // A browser fails alike whether nothing answers or the answer is not for this origin.
    const state = signal.aborted ? "hangs" : await probe(STUDIO_URL);
    throw { down: studioIsDown, hangs: hangs("local mStudio", STUDIO_URL), up: studioIsUnreadable }[state];
  }
  if (!response.ok) {
    throw studioRefuses(answer?.message ?? `status ${response.status}`);
  }
  return answer;
}
