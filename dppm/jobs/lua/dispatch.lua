operations[request.operation]()
return cjson.encode(reply)
