import type { Connect, Plugin, ProxyOptions } from "vite";

// Both must be on this machine.
const backendUrl = process.env.BACKEND_URL || "http://127.0.0.1:3000";
const studioUrl = process.env.MITTWALD_API_URL || "http://127.0.0.1:4000";

/** Makes Vite's development server show the preview, and pass the fragment's requests to the backend. */
export function preview(): Plugin {
  return {
    name: "fragment-preview",
    apply: "serve",
    config: () => ({
      define: { BACKEND_URL: JSON.stringify(backendUrl), STUDIO_URL: JSON.stringify(studioUrl) },
      server: { host: "127.0.0.1", open: true, proxy: { "/api/": toBackend } },
    }),
    // In the build, that is the backend's job.
    transformIndexHtml: (html) => html.replace('<base href="./"', '<base href="/"'),
    configureServer: (server) => void server.middlewares.use(leadToPreview),
  };
}

const toBackend: ProxyOptions = {
  target: backendUrl,
  configure: (proxy) =>
    proxy.on("error", (_error, _request, response) => {
      if ("writeHead" in response && !response.headersSent) {
        response.writeHead(502).end(`The backend does not answer at ${backendUrl}. Start it, and try again.`);
      }
    }),
};

/** Outside a frame, the fragment's page would stay blank. */
const leadToPreview: Connect.NextHandleFunction = (request, response, next) => {
  const { pathname, search } = new URL(request.url ?? "/", "http://localhost");
  if (pathname === "/" && request.headers["sec-fetch-dest"] === "document") {
    response.writeHead(302, { location: `/preview/${search}` }).end();
  } else {
    next();
  }
};
