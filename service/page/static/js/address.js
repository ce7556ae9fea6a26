// The service may lie under a path of a proxy's, so every address is taken from the page's own.

/** The whole URL of one of the API's paths, such as /v1/files. */
export const address = (path) => new URL(`.${path}`, document.baseURI).href;
