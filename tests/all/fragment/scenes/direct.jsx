// The same scenes, drawn by Flow with no frame in between.

import "@mittwald/flow-react-components/all.css";
import * as Flow from "@mittwald/flow-react-components";
import * as Hook from "@mittwald/flow-react-components/react-hook-form";
import { createRoot } from "react-dom/client";
import { F } from "./flow";
import { Stage } from "./stage";

// Flow has no plain form. The remote one gives its handler the fields.
function Form({ onSubmit, ...props }) {
  function submit(event) {
    event.preventDefault();
    onSubmit(new FormData(event.currentTarget));
  }
  return <form {...props} onSubmit={onSubmit && submit} />;
}

Object.assign(F, Flow, { Hook, Form, ListEmptyView: Flow.EmptyView });

createRoot(document.getElementById("root")).render(
  <Flow.Flex direction="column" gap="m">
    <Flow.LayoutCard>
      <div id="fragment">
        <Stage />
      </div>
    </Flow.LayoutCard>
  </Flow.Flex>,
);
