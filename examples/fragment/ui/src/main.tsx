import "./bridge";
import { RemoteRoot } from "@mittwald/flow-remote-react-components/RemoteRoot";
import { createRoot } from "react-dom/client";
import { App } from "./App";

createRoot(document.getElementById("root") as HTMLElement).render(
  <RemoteRoot>
    <App />
  </RemoteRoot>,
);
