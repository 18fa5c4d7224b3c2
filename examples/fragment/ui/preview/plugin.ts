import type { Connect, Plugin, ProxyOptions } from "vite";

const PREVIEW_PATH = "/preview/";

/** Makes Vite's development server show the preview, and pass the fragment's requests to the backend. */
export function preview(): Plugin {
  return {
    name: "fragment-preview",
    apply: "serve",
    config: () => {
      // Both must be on this machine.
      const backendUrl = urlSetting("BACKEND_URL", "http://127.0.0.1:3000");
      const studioUrl = urlSetting("MITTWALD_API_URL", "http://127.0.0.1:4000");
      const toBackend = proxyTo(backendUrl);
      const toBuiltPage = { ...toBackend, rewrite: (path: string) => path.replace("/preview/backend", "") };
      return {
        define: { BACKEND_URL: JSON.stringify(backendUrl), STUDIO_URL: JSON.stringify(studioUrl) },
        server: {
          host: "127.0.0.1",
          open: true,
          proxy: { "/api/": toBackend, "/preview/backend/": toBuiltPage },
        },
      };
    },
    // In the build, that is the backend's job.
    transformIndexHtml: (html) => html.replace('<base href="./"', '<base href="/"'),
    configureServer: (server) => void server.middlewares.use(leadToPreview),
  };
}

function urlSetting(name: string, usual: string): string {
  const url = process.env[name]?.trim() || usual;
  if (!/^https?:\/\//.test(url) || !URL.canParse(url)) {
    throw new Error(`${name} must be a URL such as ${usual}`);
  }
  return url;
}

function proxyTo(backendUrl: string): ProxyOptions {
  return {
    target: backendUrl,
    configure: (proxy) =>
      proxy.on("error", (_error, _request, response) => {
        if ("writeHead" in response && !response.headersSent) {
          response.writeHead(502, { "content-type": "text/plain" });
          response.end(`The backend does not answer at ${backendUrl}. Start it, and try again.`);
        }
      }),
  };
}

/** Outside a frame, the fragment's page would stay blank. So a tab gets the preview, with that path. */
const leadToPreview: Connect.NextHandleFunction = (request, response, next) => {
  const { pathname, searchParams } = new URL(`http://localhost${request.url ?? "/"}`);
  const isPage = !/^\/(preview|api)\/|\.\w+$/.test(pathname) || pathname === "/index.html";
  if (!isPage || request.headers["sec-fetch-dest"] !== "document") {
    return next();
  }
  if (!["/", "/index.html", "/preview"].includes(pathname)) {
    searchParams.set("path", pathname);
  }
  response.writeHead(302, { location: `${PREVIEW_PATH}?${searchParams}` }).end();
};
