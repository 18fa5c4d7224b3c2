import { defineConfig } from "vite";
import { compression } from "vite-plugin-compression2";
import { preview } from "./preview/plugin.ts";

// A build starts from `index.html` alone, so nothing of `preview/` gets into `dist`.
export default defineConfig({
  // Relative links keep the page working below a path of the public URL.
  base: "./",
  plugins: [compression({ algorithms: ["gzip"] }), preview()],
});
