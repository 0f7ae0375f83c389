provider: {type: local}
