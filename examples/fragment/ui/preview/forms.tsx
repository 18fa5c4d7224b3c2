// A submitted form goes to the fragment, in place of loading a page.

import type { ComponentProps, ReactNode } from "react";

/** Where Flow looks for a file's bytes when it sends the file through the frame. */
const FILE_BYTES = "mittwald.flow-core.file.awaitedArrayBuffer";

type Receive = (fields: FormData) => unknown;
type Props<Handlers> = Omit<ComponentProps<"form">, "action" | "onSubmit"> & Handlers;

export function Form({
  action,
  onSubmit,
  ...props
}: Props<{ action?: string | Receive; onSubmit?: Receive }>): ReactNode {
  return (
    <form
      {...props}
      action={typeof action === "function" ? (fields) => send(fields, action) : action}
      onSubmit={
        onSubmit &&
        ((event) => {
          event.preventDefault();
          send(new FormData(event.currentTarget), onSubmit);
        })
      }
    />
  );
}

/** react-hook-form has the values already, from each field's changes. */
export function HookForm({ onSubmit, ...props }: Props<{ onSubmit?: () => unknown }>): ReactNode {
  return (
    <form
      {...props}
      onSubmit={(event) => {
        event.preventDefault();
        onSubmit?.();
      }}
    />
  );
}

async function send(fields: FormData, receive: Receive): Promise<void> {
  const sendable = new FormData();
  for (const [name, value] of fields) {
    if (typeof value === "string") {
      sendable.append(name, value);
    } else if (value.name !== "" && value.size > 0) {
      sendable.append(name, Object.assign(value, { [FILE_BYTES]: await value.arrayBuffer() }));
    }
  }
  await receive(sendable);
}
