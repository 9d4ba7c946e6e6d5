# Each key for WSDLs, SAML and attributes. Later releases must read this file as it is.
version: 1
stores:
  directory:
    ldap: {url: "ldaps://127.0.0.1:1", caller-base-dn: o=example, attributes: [title]}
keys:
  ours: {cert: client.pem, key: client.key}
trust:
  ca: ca.pem
attributes:
  issuer: urn:clinic
  consents: records
  reference-key: {file: reference.key}
  reference-lifetime: 1m
  providers:
    listed:
      memory:
        ann:
          level: {values: 3, issuer: urn:hr, not-before: 2020-01-01T00:00:00Z, expires: 2999-01-01T00:00:00Z, consent: urn:lab}
    records:
      sql: {driver: recorder, dsn: records, timeout: 1s, pool-size: 2}
    people:
      ldap:
        url: ldap://127.0.0.1:1
        start-tls: true
        tls: {ca: ca.pem}
        allow-plaintext: false
        bind-dn: cn=reader,o=example
        bind-dn-password: {env: PASSWORD}
        search-base: o=example
        search-filter: (cn=%s)
        name-attribute: cn
        read-timeout: 1s
        pool-size: 2
    login: {bound: "ldaps://127.0.0.1:1"}
    badge: {certificate: ca.pem}
    partner: {saml: urn:sts}
    request: exported
  names:
    level: {from: [listed, records], type: int, audiences: urn:lab, no-onward: true}
    titles: {from: [{login: title}, {people: title}, {badge: OU}], list: true}
    order: request
applications:
  contract:
    wsdl: {file: orders.wsdl, binding: OrdersSOAP}
    when: attr.level > 1
    require:
      policy: {key: ours, trust: ca, peer: server.pem, allow: sha1, allow-offloaded-tls: true}
    send:
      policy: {user: ann, password: {env: PASSWORD}, key: ours, endorsing-key: ours, assertion: assertion.xml, allow-cleartext: true, clock-offset: 1s}
  waived:
    wsdl: {file: orders.wsdl, ignore-assertions: [SupportingTokens]}
    send:
      policy: {allow-unsecured-response: true}
  federated:
    require:
      wss:
        request: saml
        saml:
          issuers:
            urn:sts: {trust: ca, vouchers: ca, group-attribute: memberOf}
          audiences: urn:clinic
          allow-any-audience: false
          recipients: https://clinic.example/soap
          methods: [bearer, sender-vouches, holder-of-key]
          versions: [1.1, 2.0]
          max-age: 1h
          allow-bearer-reuse: true
    send:
      wss:
        request: {actions: [timestamp, saml, sign], signed: [body, timestamp, assertion], assertion-by-id: true}
        key: ours
        assertion: assertion.xml
