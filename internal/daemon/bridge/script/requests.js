// Lets XMLHttpRequest and fetch read dvb: URLs (TS 102 796, 8.2.2).

/** @param {string | URL} url */
const isLocator = url => /^dvb:/i.test(String(url));
/** @param {string | URL} url */
const fetchable = url => isLocator(url) ? routeURL("file", { locator: String(url) }) : url;

/**
 * @param {string} method
 * @param {string | URL} url
 * @param {unknown[]} rest
 */
XMLHttpRequest.prototype.open = function (method, url, ...rest) {
  Reflect.apply(nativeOpen, this, [method, fetchable(url), ...rest]);
};

window.fetch = (resource, options) => nativeFetch(resource instanceof Request ? resource : fetchable(resource), options);

addEventListener("securitypolicyviolation", ({ blockedURI }) => {
  if (blockedURI.startsWith("dvb")) reportMissing("dvb: URLs in elements and styles");
  if (blockedURI.startsWith("http:")) reportMissing("requests over plain HTTP");
});
