# Every key of version 1. Later releases must read this file: add to it, and change nothing.
version: 1

state:
  redis:
    url: rediss://127.0.0.1:1/0
    prefix: orders
    timeout: 2s
    allow-eviction: false
    tls: {ca: ca.pem, cert: client.pem, key: client.key, server-name: redis.example.org}

gateway:
  listen: 127.0.0.1:8443
  public-url: https://soap.example.org
  metrics: 127.0.0.1:9090
  tls: {cert: server.pem, key: server.key, client-ca: ca.pem}
  timeouts: {read: 10s, upstream: 20s, idle: 30s, shutdown: 40s}
  max-bytes-in-flight: 64MiB
  allow-remote-clients: true

stores:
  listed:
    priority: 10
    use: [validate, provide-groups]
    memory:
      ann: {password: {env: PASSWORD}, groups: [staff]}
      bob: {hash: "$2a$04$uERa.0XtDe4JBqH1VT5FbeL/9PaiI4EeHNwrAtXkIvOBPOLgQ4H62"}
  onfile:
    file: {path: users.txt, password-realm: orders}
  database:
    use: validate
    sql:
      driver: recorder
      dsn: {file: secret.txt}
      caller-query: SELECT hash FROM callers WHERE name = $1
      groups-query: SELECT name FROM groups WHERE caller = $1
      secret-queries:
        - {algorithm: sha256, realm: orders, query: SELECT secret FROM callers WHERE name = $1}
      timeout: 3s
      pool-size: 4
  directory:
    use: provide-groups
    ldap:
      url: ldap://127.0.0.1:1
      start-tls: true
      tls: {ca: ca.pem}
      allow-plaintext: false
      bind-dn: cn=gateway,dc=example,dc=org
      bind-dn-password: {env: PASSWORD}
      caller-base-dn: ou=people,dc=example,dc=org
      caller-name-attribute: uid
      caller-search-base: dc=example,dc=org
      caller-search-filter: (uid=%s)
      caller-search-scope: subtree
      group-search-base: ou=groups,dc=example,dc=org
      group-search-filter: (member=%s)
      group-search-scope: one-level
      group-name-attribute: cn
      group-member-attribute: member
      group-member-of-attribute: memberOf
      read-timeout: 3s
      max-results: 100
      pool-size: 4

login:
  staff:
    - {store: listed, flag: sufficient}
    - {store: onfile, flag: required}

keys:
  server: {cert: server.pem, key: server.key}
  client: {pkcs12: client.p12, password: {env: P12_PASSWORD}}

trust:
  short: ca.pem
  partners:
    files: [ca.pem]
    pinned: [client.pem]
    intermediates: [ca.pem]
    subjects: ["CN=*"]
    allow-sha1: false
    allow-rsa1024: false

applications:
  orders:
    path: /orders
    upstream: https://127.0.0.1:1/orders
    upstream-tls: {ca: ca.pem, cert: client.pem, key: client.key}
    stores: [listed, onfile, database, directory]
    realm: orders
    role-mapping: {staff: [clerk]}
    throttle: {failures: 5, window: 30s, allow-unlimited-guesses: false}
    trusted-proxies: [10.0.0.0/8, "::1"]
    limits:
      envelope: 1MiB
      header: 64KiB
      body-entries: 3
      depth: 40
      attributes: 50
      namespaces: 60
      parts: 7
      parts-size: 1GiB
      spool-after: 4096
    allow-wsdl: true
    allow-unknown-actions: false
    check-must-understand: true
    understood: ["{urn:example}Tenant"]
    require:
      any-of:
        - basic: {realm: orders}
        - digest:
            algorithms: [sha256, sha1, md5]
            nonce-lifetime: 2m
            reveal-unknown-users: false
            authenticate-init-challenge: false
        - [timestamp, username-digest]
    rule: authenticated
    namespace: urn:example
    operations:
      Ping: open
      Cancel: {roles: [clerk], action: urn:example/cancel, one-way: true}
      "{urn:other}Audit":
        require:
          all-of:
            - tr064
            - wss:
                key: server
                trust: partners
                allow: [sha1, rsa1024, rsa-1_5, unsigned-cbc, tripledes]
                hash-password: false
                request:
                  actions: [timestamp, sign, encrypt]
                  signed: [body, timestamp, addressing, "{urn:example}Tenant"]
                  encrypted: [body]
                  in-order: true
                  max-age: 1m
                  clock-skew: 10s
                  allow-replay: false
                  to: [https://soap.example.org/orders]
                  max-signatures: 2
                  max-references: 16
                  max-transforms: 2
                response: {actions: [timestamp, sign], signature-confirmation: true}

  partner:
    path: /partner
    upstream: http://127.0.0.1:1/
    max-round-trips: 3
    send:
      wss:
        user: ann
        password: {env: PASSWORD}
        allow-cleartext: false
        clock-offset: -2s
        key: client
        trust: short
        request:
          actions: [username-text, timestamp, sign, encrypt]
          signed: [body, timestamp, username-token, certificate]
          encrypted: [body, signature]
          recipient: server.pem
          key-reference: bst
          recipient-reference: thumbprint
          quote-issuer: true
          signature: rsa-sha512
          digest: sha384
          inclusive-prefixes: [xsd]
          cipher: aes128-gcm
          key-transport: rsa-oaep-sha256
          lifetime: 1m
          text-nonce: true
          omit-must-understand: true
          role: urn:example:role
        response: {actions: [timestamp, sign], signature-confirmation: true}
    operations:
      "{urn:example}Ping":
        send:
          any-of:
            - digest:
                user: ann
                password: {env: PASSWORD}
                realm: orders
                mutual: true
                init-challenge: true
                secret-case: lower
            - basic: {user: ann, password: {env: PASSWORD}, wait-for-challenge: true, namespace: "http://soap-authentication.org/basic/2001/10/"}

  intranet:
    login: staff
    require: basic
