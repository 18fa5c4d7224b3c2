// `plugin.ts` fills these in.
declare const BACKEND_URL: string;
declare const STUDIO_URL: string;
