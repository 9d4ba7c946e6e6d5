// Calls the echo server's TR-064 service with the npm package tr-O64.
// Usage: tr064_client.js HOST PORT USER PASSWORD TEXT
// The last line of its output is JSON.
'use strict';
const { promisify } = require('node:util');
const { TR064 } = require('tr-O64');

/**
 * @param {string[]} args
 * @returns {Promise<{echoes: string[]}>}
 */
async function main([host, port, user, password, text]) {
  const library = new TR064();
  const device = await promisify(library.initTR064Device).call(library, host, Number(port));
  device.login(user, password);
  const { Echo, Ping } = device.services['urn:dslforum-org:service:Echo:1'].actions;

  const first = await promisify(Echo)({ NewText: text });
  await promisify(Ping)({});
  const second = await promisify(Echo)({ NewText: text });
  return { echoes: [first.NewEcho, second.NewEcho] };
}

main(process.argv.slice(2))
  .catch((/** @type {Error} */ error) => ({ fault: String(error) }))
  .then((/** @type {object} */ result) => console.log(JSON.stringify(result)));
