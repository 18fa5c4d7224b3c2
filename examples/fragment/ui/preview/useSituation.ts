import { useEffect, useState } from "react";
import { chosenInstanceId, stayOn } from "./address";
import { backendIsDown, hangs, noInstance, type Obstacle } from "./obstacles";
import { probe } from "./probe";
import { openSession, type Session } from "./session";
import { type Instance, listInstances, requireUsable } from "./studio";

const PAUSE_MILLISECONDS = 2000;

export interface Situation {
  instances: Instance[];
  obstacles: Obstacle[];
  /** There from the first time that nothing is in the way. A later obstacle then costs no typed text. */
  session?: Session;
}

/** Keeps looking at the backend and the local mStudio. Undefined until the first look ends. */
export function useSituation(): Situation | undefined {
  const [situation, setSituation] = useState<Situation>();
  useEffect(() => {
    const pause = situation ? PAUSE_MILLISECONDS : 0;
    const timer = setTimeout(() => look(situation?.session).then(setSituation), pause);
    return () => clearTimeout(timer);
  }, [situation]);
  return situation;
}

async function look(session: Session | undefined): Promise<Situation> {
  // Once it is drawn, the fragment reports on its backend itself, whose log then stays free of probes.
  const backend = session ? "up" : await probe(BACKEND_URL);
  const obstacles = { up: [], down: [backendIsDown], hangs: [hangs("backend", BACKEND_URL)] }[backend];
  let instances: Instance[] = [];
  try {
    instances = await listInstances();
    const id = chosenInstanceId() ?? chooseOldest(instances);
    if (backend === "up") {
      const instance = requireUsable(id, instances);
      return { instances, obstacles, session: session ?? (await openSession(instance)) };
    }
    return { instances, obstacles };
  } catch (obstacle) {
    return { instances, obstacles: [...obstacles, obstacle as Obstacle], session };
  }
}

function chooseOldest([oldest]: Instance[]): string {
  if (!oldest) {
    throw noInstance;
  }
  stayOn(oldest.id);
  return oldest.id;
}
