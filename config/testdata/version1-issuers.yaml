version: 1
stores:
  staff: {memory: {ann: {password: {env: PASSWORD}, groups: staff}}}
attributes:
  providers:
    ours: {callers-of: local, memory: {ann: {clearance: {values: 2, consent: "urn:next"}}}}
    theirs: {callers-of: "https://partner.example", memory: {ann: {clearance: 1}}}
  names:
    clearance: {from: [theirs, ours], type: int, audiences: "urn:next"}
  consents: [theirs, ours]
applications:
  records:
    issuer-roles:
      local: {staff: clerk}
      https://partner.example: {staff: partner}
    http:
      require:
        any-of:
          - http-basic
          - jwt: {issuer: "https://partner.example", audiences: records, public-key-location: "https://partner.example/keys"}
      roles: clerk
    require: basic
    roles: clerk
    when: attr.clearance == 2
