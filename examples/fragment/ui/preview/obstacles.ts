// What can keep the preview from drawing, each with the next step.

export interface Obstacle {
  title: string;
  /** Whole sentences. */
  message: string;
  /** What to run in the checkout of exthooks, and what stands for that in a project of one's own. */
  command?: { forExample: string; forOwnProject: string };
}

/** How long the preview waits for an answer from a program on this machine. */
export const PATIENCE_SECONDS = 5;

export const backendIsDown: Obstacle = {
  title: "Start the backend",
  message: `Nothing answers at ${BACKEND_URL}.`,
  command: {
    forExample: `EXTENSION_ID=my-extension EXTENSION_SECRET=local MITTWALD_API_URL=${STUDIO_URL} \\
ENCRYPTION_MASTER_PASSWORD=local ENCRYPTION_SALT=local \\
cargo run --all-features --example fragment`,
    forOwnProject: "cargo run",
  },
};

export const studioIsDown: Obstacle = {
  title: "Start the local mStudio",
  message: `The local mStudio does not answer at ${STUDIO_URL}.`,
  command: {
    forExample: `cargo run --all-features -- serve ${new URL("/webhooks", BACKEND_URL)} \\
  --extension-id my-extension --extension-secret local --api-port ${new URL(STUDIO_URL).port} \\
  --state fragment-mstudio.json`,
    forOwnProject: "exthooks serve",
  },
};

export function hangs(program: string, url: string): Obstacle {
  return {
    title: `The ${program} hangs`,
    message:
      `The ${program} at ${url} is running, but has not answered within ${PATIENCE_SECONDS} seconds. ` +
      "Let it go on if it is at a breakpoint, or else restart it.",
  };
}

export const studioIsUnreadable: Obstacle = {
  title: "The local mStudio cannot be read",
  message:
    `Something answers at ${STUDIO_URL}, but gives this page no list of instances. It must be ` +
    "`exthooks serve`, no older than this preview, and this page must be open at localhost or 127.0.0.1.",
};

export function studioRefuses(cause: string): Obstacle {
  return { title: "The local mStudio refuses", message: `The local mStudio refuses: ${cause}.` };
}

export const noInstance: Obstacle = {
  title: "No instance is installed",
  message: "Add one on the local mStudio's page.",
};

export function unknownInstance(id: string): Obstacle {
  return {
    title: "This instance does not exist",
    message:
      `The local mStudio has no instance ${id}: it was removed, or its ID is mistyped. ` +
      "Choose another, or add one on the local mStudio's page.",
  };
}

export function notAdded(lastAnswer: string | null): Obstacle {
  return {
    title: "The backend has not taken this instance",
    message:
      lastAnswer === null
        ? "The webhook that adds it is on its way."
        : `The webhook that adds it ended with "${lastAnswer}". See the backend's log. If the local ` +
          "mStudio has stopped trying, add another instance on its page.",
  };
}

export function badPath(problem: string): Obstacle {
  return { title: "The fragment's path cannot be used", message: `The path in this address ${problem}.` };
}
