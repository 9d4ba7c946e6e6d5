// An HTTPS echo that asks for the client's certificate only after it has read a
// request, as IIS does. It takes the files of its certificate, its key and the clients' CA.
const { readFileSync } = require('node:fs');
const { createServer } = require('node:https');
const { text } = require('node:stream/consumers');

const [cert, key, ca] = process.argv.slice(2).map((name) => readFileSync(name));

const server = createServer({ cert, key, ca, maxVersion: 'TLSv1.2' }, async (request, response) => {
  const { socket } = request;
  const envelope = await text(request);
  const caller = () => socket.getPeerCertificate().subject?.CN;
  if (!caller()) {
    await new Promise((done) => socket.renegotiate({ requestCert: true }, done));
  }
  response.writeHead(200, { 'Content-Type': 'text/xml' }).end(envelope.replace('CALLER', caller() ?? 'nobody'));
});
server.listen(0, '127.0.0.1', () => console.log(`listening on https://127.0.0.1:${server.address().port}`));
