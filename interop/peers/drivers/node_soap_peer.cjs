// Driver for node-soap and xml-crypto. Run it through ../peer.
'use strict';
const fs = require('node:fs');
const soap = require('soap');
const { SignedXml } = require('xml-crypto');
const { DOMParser } = require('@xmldom/xmldom');

const WSSE = 'http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd';
const WSU = 'http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd';
const DS = 'http://www.w3.org/2000/09/xmldsig#';
const ALGORITHMS = {
  'rsa-sha1': { signatureAlgorithm: `${DS}rsa-sha1`, digestAlgorithm: `${DS}sha1` },
  'rsa-sha256': {
    signatureAlgorithm: 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha256',
    digestAlgorithm: 'http://www.w3.org/2001/04/xmlenc#sha256',
  },
};

/** @type {(name: string) => string} */
const opt = (name) => process.env[`PEER_${name}`];
const actions = opt('ACTIONS').split(',');
const [sign, timestamp] = ['sign', 'timestamp'].map((action) => actions.includes(action));
const passwordType = actions.includes('username-digest') ? 'PasswordDigest' : actions.includes('username-text') && 'PasswordText';
const [key, cert] = ['key', 'pem'].map((ext) => sign && fs.readFileSync(`${opt('KEYS')}/${opt('SIGNER')}.${ext}`, 'utf8'));

/**
 * @template T
 * @param {T} value
 * @param {string} reason
 * @returns {NonNullable<T>}
 */
function demand(value, reason) {
  if (!value) throw new Error(reason);
  return value;
}

/**
 * @param {Buffer} input
 * @returns {Buffer}
 */
function secure(input) {
  // node-soap edits the text of the envelope and needs a literal </prefix:Header> in it.
  let xml = input.toString();
  const prefix = demand(/<([\w.-]+):Envelope[\s>]/.exec(xml), 'the Envelope must have a prefix')[1];
  const end = `</${prefix}:Header>`;
  xml = xml.replace(new RegExp(`<${prefix}:Header\\s*/>`), '');
  if (!xml.includes(end)) xml = xml.replace(`<${prefix}:Body`, `<${prefix}:Header>${end}$&`);

  if (passwordType) {
    const options = { passwordType, hasTimeStamp: timestamp && !sign, envelopeKey: prefix };
    xml = xml.replace(end, () => new soap.WSSecurity(opt('USER'), opt('PASSWORD'), options).toXML() + end);
  }
  if (sign) {
    const signerOptions = opt('ID_ATTR') === 'wsu' ? { idMode: 'wssecurity' } : undefined;
    const options = { hasTimeStamp: timestamp, signerOptions, ...ALGORITHMS[opt('SIG_ALG')] };
    xml = new soap.WSSecurityCert(key, cert, '', options).postProcess(xml, prefix);
  }
  return Buffer.from(xml);
}

/** @type {(parent: Element | undefined, ns: string, name: string) => Element | undefined} */
const child = (parent, ns, name) =>
  Array.from(parent?.childNodes ?? []).find((node) => node.namespaceURI === ns && node.localName === name);
/** @type {(parent: Element | undefined, ns: string, name: string) => string | undefined} */
const text = (parent, ns, name) => child(parent, ns, name)?.textContent;

/**
 * node-soap verifies nothing itself. This is what its users write: soap.passwordDigest
 * for the token, and xml-crypto with a pinned certificate for the signature.
 * @param {Buffer} input
 * @returns {Buffer}
 */
function check(input) {
  const xml = input.toString();
  /** @type {(level: string, message: string) => void} */
  const errorHandler = (level, message) => demand(false, message);
  const envelope = new DOMParser({ errorHandler }).parseFromString(xml, 'text/xml').documentElement;
  const security = demand(child(child(envelope, envelope.namespaceURI, 'Header'), WSSE, 'Security'), 'no Security header');
  const stamp = child(security, WSU, 'Timestamp');
  if (timestamp) {
    const expires = text(demand(stamp, 'missing action: timestamp'), WSU, 'Expires');
    demand(!expires || Date.parse(expires) > Date.now(), 'Timestamp has expired');
  }
  if (passwordType) {
    const token = demand(child(security, WSSE, 'UsernameToken'), 'missing action: username');
    const password = demand(child(token, WSSE, 'Password'), 'no Password');
    demand((password.getAttribute('Type') || '#PasswordText').endsWith(`#${passwordType}`), 'wrong password type');
    const expected = passwordType === 'PasswordText' ? opt('PASSWORD')
      : soap.passwordDigest(text(token, WSSE, 'Nonce'), text(token, WSU, 'Created'), opt('PASSWORD'));
    demand(text(token, WSSE, 'Username') === opt('USER') && password.textContent === expected, 'wrong user or password');
  }
  if (sign) {
    const verifier = new SignedXml({ publicCert: cert });
    verifier.loadSignature(demand(child(security, DS, 'Signature'), 'missing action: sign'));
    demand(verifier.checkSignature(xml), 'a digest does not match');
    const uris = verifier.getReferences().map((reference) => reference.uri);
    for (const part of [child(envelope, envelope.namespaceURI, 'Body'), ...(opt('SIGNED_TIMESTAMP') === 'yes' ? [stamp] : [])]) {
      demand(uris.includes(`#${part.getAttributeNS(WSU, 'Id') || part.getAttribute('Id')}`), `${part.localName} is not signed`);
    }
  }
  return Buffer.from(xml);
}

/**
 * @param {(input: Buffer) => Buffer} operation
 * @param {Buffer} input
 * @param {number} seconds
 * @returns {number} operations per second
 */
function rate(operation, input, seconds) {
  const start = performance.now();
  for (let count = 1; ; count++) {
    operation(input);
    const elapsed = (performance.now() - start) / 1000;
    if (elapsed >= seconds) return count / elapsed;
  }
}

/**
 * @param {(input: Buffer) => Buffer} operation
 * @param {Buffer} input
 * @returns {void}
 */
function bench(operation, input) {
  rate(operation, input, Number(opt('WARMUP')));
  console.log(Math.max(...Array.from({ length: Number(opt('ROUNDS')) }, () => rate(operation, input, 1))));
}

try {
  const input = fs.readFileSync(0);
  if (opt('VERB') === 'bench') {
    bench(secure, input);
    bench(check, secure(input));
  } else {
    process.stdout.write(opt('VERB') === 'secure' ? secure(input) : check(input));
  }
} catch (error) {
  console.error(`node-soap: ${error.message}`);
  process.exitCode = 1;
}
