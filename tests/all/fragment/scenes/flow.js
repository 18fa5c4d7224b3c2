// The components that the scenes draw with: the remote ones in the fragment, and Flow's own beside it.
export const F = {};

export const PICTURE = `data:image/svg+xml,${encodeURIComponent(
  '<svg xmlns="http://www.w3.org/2000/svg" width="160" height="90"><rect width="160" height="90" fill="teal"/></svg>',
)}`;
