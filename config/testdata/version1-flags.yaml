# The keys that "proxy --print-config" writes for what only flags could say at first.
version: 1
gateway: {proxy-from-env: true}
applications:
  default:
    path: "*"
    upstream: https://127.0.0.1:1
    upstream-tls: {allow-rsa-key-exchange: true}
    hide-callers: true
    http:
      rule: open
      sessions: {scope: "soapauth http://127.0.0.1:1"}
    send:
      - bearer: {token-file: token}
      - wss:
          key: {pkcs12: client.p12, default-password: true, alias: client}
          request: {actions: [timestamp, sign, encrypt], recipient: {leaf-of: server.pem}}
          response: timestamp
          optional-trust: {files: {file: client.p12, default-password: true}}
