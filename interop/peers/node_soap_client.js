// Calls a WS-Security route of the echo server with node-soap, from its WSDL, and prints the results as JSON.
// Usage: node_soap_client.js WSDL_URL 1.1|1.2 TEXT username-text|username-digest USER PASSWORD
//        node_soap_client.js WSDL_URL 1.1|1.2 TEXT sign KEY CERTIFICATE SERVER_CERTIFICATE
'use strict';
const fs = require('node:fs');
const { promisify } = require('node:util');
const soap = require('soap');
const { SignedXml } = require('xml-crypto');
const { DOMParser } = require('@xmldom/xmldom');

/**
 * node-soap checks no response, so xml-crypto does.
 * @param {string} xml
 * @param {string} publicCert
 * @returns {boolean}
 */
function isSignedBy(xml, publicCert) {
  const verifier = new SignedXml({ publicCert });
  verifier.loadSignature(verifier.findSignatures(new DOMParser().parseFromString(xml, 'text/xml'))[0]);
  try {
    return verifier.checkSignature(xml);
  } catch {
    return false;
  }
}

/**
 * @param {string[]} args
 * @returns {Promise<{echo?: string, caller?: string, fault?: string}>}
 */
async function main([wsdl, version, text, action, ...credentials]) {
  const client = await soap.createClientAsync(wsdl, { forceSoap12Headers: version === '1.2' });
  const [key, certificate, server] = action === 'sign' ? credentials.map((file) => fs.readFileSync(file, 'utf8')) : [];
  const passwordType = action === 'username-digest' ? 'PasswordDigest' : 'PasswordText';
  const port = client.EchoService[`EchoSoap${version.replace('.', '')}`];

  /** @type {(operation: string, input: object) => Promise<string>} */
  const call = async (operation, input) => {
    client.setSecurity(key ? new soap.WSSecurityCert(key, certificate, '') : new soap.WSSecurity(...credentials, { passwordType }));
    const output = await promisify(port[operation])(input);
    if (server && !isSignedBy(client.lastResponse, server)) throw new Error("the response's signature is wrong");
    return output.return;
  };
  return { echo: await call('echoString', { inputString: text }), caller: await call('whoAmI', {}) };
}

main(process.argv.slice(2))
  .catch((/** @type {Error & {body?: string}} */ error) => ({ fault: error.body ?? error.message }))
  .then((/** @type {object} */ result) => console.log(JSON.stringify(result)));
