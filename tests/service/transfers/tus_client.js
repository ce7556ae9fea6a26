// Uploads a file with the page's own tus-js-client, under its default rules for retrying, and prints how it went.
// Usage: node tus_client.js FILE OPTIONS_AS_JSON. With `stall`, the first PATCH stops halfway.

const { readFileSync } = require("node:fs");
const http = require("node:http");

globalThis.window = globalThis;
globalThis.navigator ??= {};
globalThis.localStorage = { getItem() {}, setItem() {}, removeItem() {} };
const tus = require("../../../service/page/static/vendor/tus/tus.min.js");

let { stall, ...options } = JSON.parse(process.argv[3]);
const answers = [];

/** Stands in for the browser's XMLHttpRequest. */
function createRequest(method, url) {
  const headers = {};
  async function send(blob) {
    const body = Buffer.from(blob ? await blob.arrayBuffer() : []);
    const request = http.request(url, { method, headers: { ...headers, "Content-Length": body.length } });
    if (stall && method === "PATCH") {
      stall = false;
      request.write(body.subarray(0, body.length >> 1));
    } else request.end(body);
    const response = await new Promise((resolve, reject) => request.on("response", resolve).on("error", reject));
    const text = (await response.toArray()).join("");
    answers.push([method, response.statusCode, response.headers["upload-offset"] ?? null]);
    return {
      getStatus: () => response.statusCode,
      getHeader: (name) => response.headers[name.toLowerCase()],
      getBody: () => text,
    };
  }
  return {
    getMethod: () => method,
    getURL: () => url,
    getHeader: (name) => headers[name],
    setHeader: (name, value) => (headers[name] = value),
    setProgressHandler() {},
    send,
  };
}

function end(error) {
  console.log(JSON.stringify({ answers, url: upload.url, error: error?.message ?? null }));
  process.exit();
}

const upload = new tus.Upload(new Blob([readFileSync(process.argv[2])]), {
  ...options,
  httpStack: { createRequest },
  storeFingerprintForResuming: false,
  onSuccess: () => end(),
  onError: end,
});
upload.start();
