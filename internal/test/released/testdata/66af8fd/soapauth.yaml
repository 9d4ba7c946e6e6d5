version: 1
stores:
  staff: {file: users.txt}
applications:
  shop:
    http:
      require: {form: {remember-me: true}}
