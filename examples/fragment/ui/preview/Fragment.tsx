import { LoadingSpinner } from "@mittwald/flow-react-components";
import { RemoteRootRenderer } from "@mittwald/remote-dom-react/host";
import { type ReactNode, useEffect, useState } from "react";
import { ErrorBoundary, type FallbackProps } from "react-error-boundary";
import { showsBuild } from "./address";
import { components } from "./components";
import { Problem } from "./Problem";
import { faultOfBuiltPage } from "./probe";
import type { Session } from "./session";
import { useConnection } from "./useConnection";

/** How long mStudio waits for a fragment to load, connect and draw its first element. */
const DEADLINE_SECONDS = 10;

/** Loads the fragment's page in a hidden frame, and draws what it renders. */
export function Fragment({ session }: { session: Session }): ReactNode {
  const { receiver, progress, connect } = useConnection(session);
  const { isConnected = false, hasDrawn = false, isLoading, failure, uncaught } = progress;
  // Loading is judged apart from drawing, since the sources load much more slowly than the build.
  const isLate = useHasLastedTooLong(!hasDrawn);
  const drewNothing = useHasLastedTooLong(isConnected && !hasDrawn);

  function content(): ReactNode {
    if (failure || (uncaught && !hasDrawn)) {
      return <Problem title="The fragment failed" message={failure ?? uncaught ?? ""} />;
    }
    if (drewNothing) {
      const message = "mStudio gives up then. Draw a placeholder, such as SkeletonText, while data loads.";
      return (
        <Problem title={`The fragment drew nothing within ${DEADLINE_SECONDS} seconds`} message={message} />
      );
    }
    if (isLate && !isConnected) {
      return <NotConnected url={session.url} />;
    }
    return (
      <>
        {isLate && showsBuild && <TooSlow />}
        {(!hasDrawn || isLoading) && <LoadingSpinner aria-label="The fragment is loading" />}
        <div id="fragment" hidden={isLoading}>
          <ErrorBoundary FallbackComponent={NotDrawn}>
            <RemoteRootRenderer receiver={receiver} components={components} />
          </ErrorBoundary>
        </div>
      </>
    );
  }

  return (
    <>
      {content()}
      <iframe hidden title="The fragment's page" src={session.url} ref={connect} />
    </>
  );
}

/** Whether `isWaiting` has ever held for the whole deadline. */
function useHasLastedTooLong(isWaiting: boolean): boolean {
  const [hasLasted, setHasLasted] = useState(false);
  useEffect(() => {
    const timer = isWaiting ? setTimeout(() => setHasLasted(true), DEADLINE_SECONDS * 1000) : undefined;
    return () => clearTimeout(timer);
  }, [isWaiting]);
  return hasLasted;
}

function NotConnected({ url }: { url: string }): ReactNode {
  const [fault, setFault] = useState<string>();
  useEffect(() => {
    if (showsBuild) {
      faultOfBuiltPage(url).then(setFault);
    }
  }, [url]);
  const guess = `Check that ${url} loads its scripts and renders a RemoteRoot. The browser's console may tell.`;
  return (
    <Problem
      title={`The fragment has not connected within ${DEADLINE_SECONDS} seconds`}
      message={`mStudio would give up now. ${fault ?? guess}`}
    />
  );
}

function TooSlow(): ReactNode {
  return (
    <Problem
      title={`The build took more than ${DEADLINE_SECONDS} seconds`}
      message="mStudio would have given up by then. See in the browser's network tab what was slow."
    />
  );
}

function NotDrawn({ error }: FallbackProps): ReactNode {
  return (
    <Problem title="The fragment cannot be drawn" message={(error as Error)?.message ?? String(error)} />
  );
}
