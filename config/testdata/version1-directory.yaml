# Each key for Active Directory. Later releases must read this file as it is.
version: 1
stores:
  directory:
    ldap:
      url: ldaps://127.0.0.1:1
      bind-dn: reader@example.org
      bind-dn-password: {env: PASSWORD}
      caller-search-base: dc=example,dc=org
      caller-name-attribute: sAMAccountName
      domains: [EXAMPLE, example.org]
      nested-groups: true
applications:
  orders: {require: basic}
