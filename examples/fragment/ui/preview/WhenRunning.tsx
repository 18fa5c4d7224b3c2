import { Flex, InlineCode, Text } from "@mittwald/flow-react-components";
import { type PropsWithChildren, type ReactNode, useEffect, useState } from "react";
import { getSessionToken } from "./bridge";
import { Problem } from "./Problem";

const RETRY_MILLISECONDS = 2000;

const START_BACKEND = `EXTENSION_ID=my-extension MITTWALD_API_URL=${STUDIO_URL} \\
ENCRYPTION_MASTER_PASSWORD=local ENCRYPTION_SALT=local \\
cargo run --all-features --example fragment`;

const START_STUDIO = `cargo run --all-features -- serve ${new URL("/webhooks", BACKEND_URL)} \\
  --extension-id my-extension --api-port ${new URL(STUDIO_URL).port}`;

interface Missing {
  title: string;
  cause: string;
  command: string;
  ownCommand: string;
}

/** Says what has to be started, and draws `children` as soon as all of it runs. */
export function WhenRunning({ children }: PropsWithChildren): ReactNode {
  const [missing, setMissing] = useState<Missing[]>();
  useEffect(() => {
    if (missing?.length === 0) {
      return;
    }
    const timer = setTimeout(() => findMissing().then(setMissing), missing ? RETRY_MILLISECONDS : 0);
    return () => clearTimeout(timer);
  }, [missing]);

  if (missing?.length === 0) {
    return children;
  }
  return (
    <Flex direction="column" gap="m">
      {missing?.map(({ title, cause, command, ownCommand }) => (
        <Problem key={title} title={title}>
          <Text>{cause} For the example, run this in the checkout of exthooks:</Text>
          <pre style={{ fontFamily: "monospace", whiteSpace: "pre-wrap", margin: "1em 0" }}>{command}</pre>
          <Text>
            In a project of your own, use <InlineCode>{ownCommand}</InlineCode> with these settings. This page
            goes on by itself.
          </Text>
        </Problem>
      ))}
    </Flex>
  );
}

async function findMissing(): Promise<Missing[]> {
  const missing: Missing[] = [];
  // The answer cannot be read from this origin, but getting one is enough.
  await fetch(BACKEND_URL, { method: "HEAD", mode: "no-cors" }).catch(() => {
    const cause = `Nothing answers at ${BACKEND_URL}.`;
    missing.push({ title: "Start the backend", cause, command: START_BACKEND, ownCommand: "cargo run" });
  });
  await getSessionToken().catch((error: Error) => {
    missing.push({
      title: "Start the local mStudio",
      cause: error.message,
      command: START_STUDIO,
      ownCommand: "exthooks serve",
    });
  });
  return missing;
}
