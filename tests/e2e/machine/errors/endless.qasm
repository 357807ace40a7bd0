  jmp ip
