// The bridge must be loaded before `RemoteRoot` connects.
import "@mittwald/ext-bridge/browser";
import { RemoteRoot } from "@mittwald/flow-remote-react-components/RemoteRoot";
import { createRoot } from "react-dom/client";
import { App } from "./App";

createRoot(document.getElementById("root") as HTMLElement).render(
  <RemoteRoot>
    <App />
  </RemoteRoot>,
);
