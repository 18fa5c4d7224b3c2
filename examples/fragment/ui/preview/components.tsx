// Which component draws each tag that a fragment can render.

import * as Flow from "@mittwald/flow-react-components";
import { ControlledNotification } from "@mittwald/flow-react-components/internal";
import {
  createRemoteComponentRenderer,
  type RemoteComponentRendererMap,
} from "@mittwald/remote-dom-react/host";
import {
  type ComponentProps,
  createElement,
  type ElementType,
  type PropsWithChildren,
  type ReactNode,
} from "react";
import { type RemoteProps, toReactProps } from "./props";

const PLAIN_TAGS = ["br", "circle", "g", "li", "ol", "path", "s", "small", "strong", "svg", "ul"] as const;

/** Flow's components by name, and those whose tag does not follow from that name. */
const FLOW_COMPONENTS = {
  ...Flow,
  Form,
  RhfForm: Form,
  ItemsGridList: Flow.GridList,
  ItemsGridListItem: Flow.GridListItem,
  ListEmptyView: Flow.EmptyView,
  Notification: ControlledNotification,
  SlotRootWrapper: ({ children }: PropsWithChildren) => children,
};

export const components: RemoteComponentRendererMap = new Map();
for (const tag of PLAIN_TAGS) {
  components.set(
    tag,
    createRemoteComponentRenderer((props) => createElement(tag, toReactProps(props))),
  );
}
for (const [name, component] of Object.entries(FLOW_COMPONENTS)) {
  components.set(tagOf(name), createRemoteComponentRenderer(onceInitialized(component as ElementType)));
}

/** `TextField` has the tag `flr-text-field`. */
function tagOf(name: string): string {
  return `flr${name.replace(/[A-Z]/g, "-$&").toLowerCase()}`;
}

/** A Flow element arrives before its properties, and some of them count only at the first render. */
function onceInitialized(component: ElementType): (props: RemoteProps) => ReactNode {
  return (props) => (props["data-flr-initialized"] ? createElement(component, toReactProps(props)) : null);
}

type FormProps = Omit<ComponentProps<"form">, "onSubmit"> & { onSubmit?: (fields: FormData) => void };

/** A submitted form goes to the fragment, in place of loading a page. */
function Form({ onSubmit, ...props }: FormProps): ReactNode {
  if (!onSubmit) {
    return <form {...props} />;
  }
  return (
    <form
      {...props}
      onSubmit={(event) => {
        event.preventDefault();
        onSubmit(new FormData(event.currentTarget));
      }}
    />
  );
}
