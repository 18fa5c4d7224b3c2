import { connectRemoteIframeRef } from "@mittwald/flow-remote-core";
import { RemoteReceiver, RemoteRootRenderer } from "@mittwald/remote-dom-react/host";
import { type ReactNode, useEffect, useMemo, useState } from "react";
import { ErrorBoundary, type FallbackProps } from "react-error-boundary";
import { getConfig, getSessionToken } from "./bridge";
import { components } from "./components";
import { Problem } from "./Problem";

/** How long mStudio waits for a fragment. */
const DEADLINE_SECONDS = 10;

/** Loads the page at `url` in a hidden frame, and draws what it renders. */
export function Fragment({ url }: { url: string }): ReactNode {
  const [receiver] = useState(() => new RemoteReceiver());
  const [isConnected, setConnected] = useState(false);
  const [isLate, setLate] = useState(false);
  const [failure, setFailure] = useState<string>();

  const connect = useMemo(
    () =>
      connectRemoteIframeRef({
        connection: receiver.connection,
        extBridgeImplementation: { getConfig, getSessionToken },
        onReady: () => setConnected(true),
        onError: setFailure,
      }),
    [receiver],
  );
  useEffect(() => {
    const timer = setTimeout(() => setLate(true), DEADLINE_SECONDS * 1000);
    return () => clearTimeout(timer);
  }, []);

  return (
    <>
      {isLate && !isConnected && (
        <Problem title={`The fragment has not connected within ${DEADLINE_SECONDS} seconds`}>
          mStudio would give up now. Check that {url} loads, allows frames and renders a RemoteRoot. The
          browser's console may name the cause.
        </Problem>
      )}
      {failure && <Problem title="The fragment failed">{failure}</Problem>}
      <ErrorBoundary FallbackComponent={NotDrawn}>
        <RemoteRootRenderer receiver={receiver} components={components} />
      </ErrorBoundary>
      <iframe hidden title="The fragment's page" src={url} ref={(frame) => void connect(frame)} />
    </>
  );
}

function NotDrawn({ error }: FallbackProps): ReactNode {
  return (
    <Problem title="The fragment cannot be drawn">
      {String(error)}. mStudio draws only Flow's components and a few plain tags.
    </Problem>
  );
}
