// Runs the npm package oidc-provider on a free loopback port, with one client and one account.
// Usage: oidc_provider.js REDIRECT_URI...
// Environment: CLIENT_ID, CLIENT_SECRET, ACCOUNT, PASSWORD, ACCESS_TOKEN_LIFE (seconds).
// Its own pages replace the package's, which load web fonts.
'use strict';
const { generateKeyPairSync, randomUUID } = require('node:crypto');
const { once } = require('node:events');
const http = require('node:http');
const { text } = require('node:stream/consumers');
const { pathToFileURL } = require('node:url');

const { CLIENT_ID, CLIENT_SECRET, ACCOUNT, PASSWORD, ACCESS_TOKEN_LIFE } = process.env;

/** @type {(title: string, body: string) => string} */
const page = (title, body) => `<!doctype html><title>${title}</title><link rel="icon" href="data:,">${body}`;

/**
 * @param {string[]} redirectURIs
 * @returns {object}
 */
function configuration(redirectURIs) {
  const key = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' });
  return {
    clients: [{
      client_id: CLIENT_ID,
      client_secret: CLIENT_SECRET,
      grant_types: ['authorization_code', 'refresh_token'],
      redirect_uris: redirectURIs,
      post_logout_redirect_uris: redirectURIs,
    }],
    jwks: { keys: [key] },
    cookies: { keys: [randomUUID()] },
    claims: { openid: ['sub'], email: ['email'], profile: ['preferred_username', 'groups'] },
    findAccount: (/** @type {object} */ _, /** @type {string} */ sub) => ({
      accountId: sub,
      claims: () => ({ sub, preferred_username: ACCOUNT, email: `${ACCOUNT}@example.org`, groups: ['staff', 'admin'] }),
    }),
    pkce: { required: () => true },
    issueRefreshToken: () => true,
    rotateRefreshToken: true,
    ttl: { AccessToken: parseInt(ACCESS_TOKEN_LIFE, 10), IdToken: 600, RefreshToken: 600, Interaction: 600, Session: 600, Grant: 600 },
    renderError: (/** @type {{body: object}} */ ctx, /** @type {object} */ error) => { ctx.body = error; },
    features: {
      devInteractions: { enabled: false },
      rpInitiatedLogout: {
        logoutSource: (/** @type {{body: string}} */ ctx, /** @type {string} */ form) => {
          ctx.body = page('Log out', `${form}<button id="logout" form="op.logoutForm" name="logout" value="yes">Log out</button>`);
        },
        postLogoutSuccessSource: (/** @type {{body: string}} */ ctx) => { ctx.body = page('Logged out', 'Logged out'); },
      },
    },
  };
}

/**
 * Asks for the password, and consents to every scope.
 * @param {import('oidc-provider').default} provider
 * @param {http.IncomingMessage} request
 * @param {http.ServerResponse} response
 * @returns {Promise<void>}
 */
async function interact(provider, request, response) {
  const { params } = await provider.interactionDetails(request, response);
  const form = new URLSearchParams(await text(request));
  if (form.get('user') !== ACCOUNT || form.get('password') !== PASSWORD) {
    response.setHeader('Content-Type', 'text/html');
    response.end(page('Log in', `<form method="post"><input id="user" name="user">
      <input id="password" name="password" type="password"><button id="login">Log in</button></form>`));
    return;
  }
  const accountId = 'account-1';
  const grant = new provider.Grant({ accountId, clientId: CLIENT_ID });
  grant.addOIDCScope(params.scope);
  await provider.interactionFinished(request, response, { login: { accountId }, consent: { grantId: await grant.save() } });
}

/**
 * @param {string[]} redirectURIs
 * @returns {Promise<void>}
 */
async function main(redirectURIs) {
  // The package is an ES module, and import ignores NODE_PATH.
  const { default: Provider } = await import(pathToFileURL(require.resolve('oidc-provider')).href);
  const server = http.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const provider = new Provider(issuer, configuration(redirectURIs));
  provider.on('grant.success', (/** @type {{oidc: {params: {grant_type: string}}}} */ ctx) => {
    console.log(`granted ${ctx.oidc.params.grant_type}`);
  });
  const serve = provider.callback();
  server.on('request', (/** @type {http.IncomingMessage} */ request, /** @type {http.ServerResponse} */ response) => {
    if (!request.url.startsWith('/interaction/')) {
      serve(request, response);
      return;
    }
    interact(provider, request, response).catch((/** @type {Error} */ error) => response.writeHead(400).end(String(error)));
  });
  console.log(`listening on ${issuer}`);
}

main(process.argv.slice(2));
