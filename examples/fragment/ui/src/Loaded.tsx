import { Alert, Content, Heading, SkeletonText } from "@mittwald/flow-remote-react-components";
import { type ReactNode, useEffect, useState } from "react";
import { read } from "./backend";

interface Props<T> {
  path: string;
  /** The heading above the backend's refusal. */
  failure: string;
  children: (data: T) => ReactNode;
}

/** Reads `path` from the backend, and draws a placeholder, the refusal, or `children` with the data. */
export function Loaded<T>({ path, failure, children }: Props<T>): ReactNode {
  const [result, setResult] = useState<{ data: T } | Error>();
  useEffect(() => {
    read<T>(path).then((data) => setResult({ data }), setResult);
  }, [path]);

  if (result === undefined) {
    return <SkeletonText />;
  }
  if ("data" in result) {
    return children(result.data);
  }
  return (
    <Alert status="danger">
      <Heading>{failure}</Heading>
      <Content>{result.message}</Content>
    </Alert>
  );
}
