import { mergeConfig } from "vite";
import project from "../vite.config.ts";

// react-hook-form is installed apart from the example, and must use the example's React.
export default mergeConfig(project, {
  cacheDir: "node_modules/.vite/scenes",
  resolve: { dedupe: ["react", "react-hook-form"] },
  optimizeDeps: { entries: ["index.html", "preview/*.html"] },
});
