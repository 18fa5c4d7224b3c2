import { Alert, Content, Heading } from "@mittwald/flow-react-components";
import type { PropsWithChildren, ReactNode } from "react";

export function Problem({ title, children }: PropsWithChildren<{ title: string }>): ReactNode {
  return (
    <Alert status="warning">
      <Heading>{title}</Heading>
      <Content>{children}</Content>
    </Alert>
  );
}
