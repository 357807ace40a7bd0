# A Quorlin compiler in Quorlin: quinix run compiler.ql -- SOURCE.ql OUTPUT.qbc
#
# It compiles, in one pass, the subset that docs/quorlin.md describes, which includes this file.

const PUSH_CONST = 1
const LOAD_LOCAL = 2
const STORE_LOCAL = 3
const POP = 4
const LOAD_GLOBAL = 7
const STORE_GLOBAL = 8
const NEG = 22
const NOT = 56
const JUMP = 64
const JUMP_IF_FALSE = 65
const JUMP_IF_TRUE = 66
const CALL = 67
const RETURN = 68
const FFI_CALL = 160

# The binary operators below `not`, loosest first, and their opcodes.
const SIGNS = [["==", "!=", "<", "<=", ">", ">="], ["+", "-"], ["*", "/", "%"]]
const OPCODES = [[48, 49, 50, 51, 52, 53], [16, 17], [18, 19, 20]]
const PAIRS = ["==", "!=", "<=", ">=", "+=", "-=", "->"]

# A token is its text. A string is a quote and then its value; layout is in angle brackets.
let tokens = []
let lines = []
let at = 0

# Each table maps an entry's key to its number, and has the entries' bytes beside it.
let constants = HashMap()
let constant_bytes = []
let strings = HashMap()
let string_bytes = []
let functions = HashMap()
let function_bytes = []
# The code of each global's type, or 0.
let globals = HashMap()

# The function being compiled. A local is [name, type code]; a loop is [start, breaks].
let code = []
let locals = []
let most_locals = 0
let result_type = 0
let loops = []

fn fail(message: str):
    revert("line " + to_string(lines[at]) + ": " + message)

# Tokens

fn add_token(token: str, line: uint32):
    tokens.push(token)
    lines.push(line)

fn is_word(character: str) -> bool:
    return character == "_" or character.is_alphanumeric()

# Adds the string that starts at `i`, and gives where it ends.
fn scan_string(text: str, i: uint32, line: uint32) -> uint32:
    let token = "\""
    i += 1
    while i < len(text) and text[i] != "\"":
        let character = text[i]
        if character == "\\":
            i += 1
            character = text[i]
            if character == "n":
                character = "\n"
            else:
                require("\\\"".contains(character), "line " + to_string(line) + ": unknown escape")
        token += character
        i += 1
    require(i < len(text), "line " + to_string(line) + ": this string is not closed")
    add_token(token, line)
    return i + 1

fn scan_line(text: str, line: uint32):
    let i = 0
    while i < len(text) and text[i] != "#":
        let start = i
        i += 1
        if text[start] == "\"":
            i = scan_string(text, start, line)
        elif text[start] != " ":
            while i < len(text) and is_word(text[start]) and is_word(text[i]):
                i += 1
            if i < len(text) and PAIRS.contains(text.substring(start, i + 1)):
                i += 1
            add_token(text.substring(start, i), line)
    add_token("<newline>", line)

fn scan(source: str):
    let texts = source.split_lines()
    let indents = [0]
    let line = 0
    while line < len(texts):
        let text = texts[line].trim_start()
        let width = len(texts[line]) - len(text)
        line += 1
        if text.is_empty() or text.starts_with("#"):
            continue
        if width > indents.last().unwrap():
            indents.push(width)
            add_token("<indent>", line)
        while width < indents.last().unwrap():
            indents.pop()
            add_token("<dedent>", line)
        require(width == indents.last().unwrap(), "line " + to_string(line) + ": bad indentation")
        scan_line(text, line)
    while indents.pop().unwrap() > 0:
        add_token("<dedent>", line)
    add_token("<end>", line)

fn eat(token: str) -> bool:
    if tokens[at] != token:
        return false
    at += 1
    return true

fn expect(token: str):
    if not eat(token):
        fail("expected " + token + ", found " + tokens[at])

fn name() -> str:
    if not is_word(tokens[at][0]) or tokens[at][0].is_digit():
        fail("expected a name, found " + tokens[at])
    at += 1
    return tokens[at - 1]

# Bytes

fn put_number(out: bytes, number: uint256, size: uint8):
    while size > 0:
        out.push(number % 256)
        number = number / 256
        size -= 1

fn put_all(out: bytes, more: bytes):
    let i = 0
    while i < len(more):
        out.push(more[i])
        i += 1

fn put_list(out: bytes, count: uint32, entries: bytes):
    put_number(out, count, 4)
    put_all(out, entries)

# Writes a length and UTF-8.
fn put_text(out: bytes, text: str):
    let encoded = []
    let i = 0
    while i < len(text):
        let point = text[i].char_code()
        if point < 128:
            encoded.push(point)
        else:
            let start = len(encoded)
            let room = 64
            while point >= room:
                encoded.insert(start, 128 + point % 64)
                point = point / 64
                room = room / 2
            encoded.insert(start, 256 - 2 * room + point)
        i += 1
    put_list(out, len(encoded), encoded)

fn string(text: str) -> uint32:
    if not strings.contains(text):
        strings.insert(text, len(strings))
        put_text(string_bytes, text)
    return strings[text]

fn op(opcode: uint8, operand: uint32):
    code.push(opcode)
    put_number(code, operand, 4)

fn push(value: Constant, tag: uint8):
    if not constants.contains(value):
        constants.insert(value, len(constants))
        constant_bytes.push(tag)
        if tag == 1:
            put_number(constant_bytes, value, 32)
        elif tag == 3:
            put_text(constant_bytes, value)
        else:
            constant_bytes.push(uint8(value))
    op(PUSH_CONST, constants[value])

fn push_int(value: uint256):
    push(value, 1)

fn push_text(value: str):
    push(value, 3)

fn push_bool(value: bool):
    push(value, 4)

fn native(function: str, count: uint32):
    op(FFI_CALL, string("ql." + function))
    put_number(code, count, 4)

# Gives the jump's end, from which its offset counts.
fn jump(opcode: uint8) -> uint32:
    op(opcode, 0)
    return len(code)

fn aim(end: uint32, target: uint32):
    let offset = []
    put_number(offset, 4294967296 + target - end, 4)
    while not offset.is_empty():
        code[end - 5 + len(offset)] = offset.pop().unwrap()

fn land(end: uint32):
    aim(end, len(code))

# Types and variables

# Reads a type, and gives the code that `ql.check` knows it by, or 0.
fn annotation() -> uint32:
    let declared = name()
    if declared == "bool":
        return 1
    if declared == "str":
        return 2
    if declared == "address":
        return 3
    if declared.starts_with("uint"):
        return parse_uint(declared.replace("uint", "")).unwrap_or(0)
    if declared.starts_with("int"):
        return parse_uint(declared.replace("int", "")).unwrap_or(-1) + 1
    if declared.starts_with("bytes"):
        return 8 * parse_uint(declared.replace("bytes", "")).unwrap_or(0)
    return 0

fn check(type_code: uint32):
    if type_code != 0:
        push_int(type_code)
        native("check", 2)

fn declare(variable: str, type_code: uint32):
    locals.push([variable, type_code])
    most_locals = max(most_locals, len(locals))

# Gives -1 for a global.
fn find(variable: str) -> int32:
    let local = len(locals) - 1
    while local >= 0 and locals[local][0] != variable:
        local -= 1
    if local < 0 and not globals.contains(variable):
        fail(variable + " is not defined")
    return local

fn load(variable: str):
    let local = find(variable)
    if local < 0:
        op(LOAD_GLOBAL, string(variable))
    else:
        op(LOAD_LOCAL, local)

fn store(variable: str):
    let local = find(variable)
    if local < 0:
        check(globals[variable])
        op(STORE_GLOBAL, string(variable))
    else:
        check(locals[local][1])
        op(STORE_LOCAL, local)

# Expressions

fn expressions(close: str) -> uint32:
    let count = 0
    while not eat(close):
        expression()
        count += 1
        if tokens[at] != close:
            expect(",")
    return count

fn call(function: str):
    if functions.contains(function):
        let count = expressions(")")
        op(LOAD_GLOBAL, string("." + function))
        op(CALL, count)
    else:
        push_text(function)
        native("library", expressions(")") + 1)

fn primary():
    let token = tokens[at]
    if token.is_digit():
        push_int(parse_uint(token).unwrap())
        at += 1
    elif token.starts_with("\""):
        push_text(token.substring(1, len(token)))
        at += 1
    elif eat("true") or eat("false"):
        push_bool(token == "true")
    elif eat("["):
        native("vector", expressions("]"))
    elif eat("("):
        expression()
        expect(")")
    else:
        name()
        if eat("("):
            call(token)
        else:
            load(token)

fn operand():
    if eat("-"):
        operand()
        code.push(NEG)
        return
    primary()
    while tokens[at] == "." or tokens[at] == "[":
        if eat("."):
            push_text(name())
            native("tuple", 0)
            expect("(")
            native("invoke", expressions(")") + 3)
        else:
            expect("[")
            expression()
            expect("]")
            if tokens[at] == "=":
                return
            native("index", 2)

fn binary(level: uint8):
    if level == len(SIGNS):
        return operand()
    binary(level + 1)
    while SIGNS[level].contains(tokens[at]):
        let sign = 0
        while not eat(SIGNS[level][sign]):
            sign += 1
        binary(level + 1)
        code.push(OPCODES[level][sign])

fn negation():
    if not eat("not"):
        return binary(0)
    negation()
    code.push(NOT)

fn logical_operand(word: str):
    if word == "or":
        return logical("and", JUMP_IF_FALSE)
    negation()

fn logical(word: str, decides: uint8):
    logical_operand(word)
    while eat(word):
        let first = jump(decides)
        logical_operand(word)
        let second = jump(decides)
        push_bool(word == "and")
        let end = jump(JUMP)
        land(first)
        land(second)
        push_bool(word == "or")
        land(end)

fn expression():
    logical("or", JUMP_IF_TRUE)

# Statements

fn block():
    let visible = len(locals)
    expect(":")
    expect("<newline>")
    expect("<indent>")
    while not eat("<dedent>"):
        statement()
    while len(locals) > visible:
        locals.pop()

fn conditional():
    expression()
    let skip = jump(JUMP_IF_FALSE)
    block()
    let end = jump(JUMP)
    land(skip)
    if eat("elif"):
        conditional()
    elif eat("else"):
        block()
    land(end)

fn repetition():
    let start = len(code)
    expression()
    let breaks = [jump(JUMP_IF_FALSE)]
    loops.push([start, breaks])
    block()
    loops.pop()
    aim(jump(JUMP), start)
    while not breaks.is_empty():
        land(breaks.pop().unwrap())

fn definition(is_global: bool):
    let variable = name()
    let type_code = 0
    if eat(":"):
        type_code = annotation()
    expect("=")
    expression()
    if is_global:
        globals.insert(variable, type_code)
    else:
        declare(variable, type_code)
    store(variable)

fn assignment():
    let variable = name()
    let sign = tokens[at]
    at += 1
    if sign != "=":
        load(variable)
    expression()
    if sign != "=":
        code.push(OPCODES[1][uint8(sign == "-=")])
    store(variable)

fn innermost_loop() -> Loop:
    if loops.is_empty():
        fail("this is outside any loop")
    return loops.last().unwrap()

fn statement():
    if eat("if"):
        return conditional()
    if eat("while"):
        return repetition()
    if eat("let"):
        definition(false)
    elif eat("return"):
        if tokens[at] != "<newline>":
            expression()
            check(result_type)
        code.push(RETURN)
    elif eat("break"):
        innermost_loop()[1].push(jump(JUMP))
    elif eat("continue"):
        aim(jump(JUMP), innermost_loop()[0])
    elif ["=", "+=", "-="].contains(tokens[at + 1]):
        assignment()
    elif not eat("pass"):
        expression()
        # An element's vector and index are still on the stack if `=` follows them.
        if tokens[at - 1] == "]" and eat("="):
            expression()
            native("set_index", 3)
        code.push(POP)
    expect("<newline>")

# Functions and the file

fn finish_function(global: str, parameters: uint32):
    code.push(RETURN)
    put_number(function_bytes, string(global), 4)
    put_number(function_bytes, parameters, 4)
    put_number(function_bytes, most_locals, 4)
    put_list(function_bytes, len(code), code)
    put_list(function_bytes, 0, [])
    locals = []
    most_locals = 0

fn function():
    let top_level = code
    let global = "." + name()
    code = []
    expect("(")
    while not eat(")"):
        let parameter = name()
        expect(":")
        declare(parameter, annotation())
        load(parameter)
        store(parameter)
        eat(",")
    result_type = 0
    if eat("->"):
        result_type = annotation()
    block()
    finish_function(global, len(locals))
    code = top_level

fn compile(source: str) -> bytes:
    scan(source)
    while tokens[at] != "<end>":
        if eat("fn"):
            functions.insert(name(), true)
        at += 1
    at = 0
    while not eat("<end>"):
        if eat("fn"):
            function()
        else:
            if not eat("const"):
                expect("let")
            definition(true)
            expect("<newline>")
    if functions.contains("main"):
        op(LOAD_GLOBAL, string(".main"))
        op(CALL, 0)
        native("finish", 1)
    finish_function("main", 0)

    # The magic number, version 1 and no flags.
    let out = [81, 66, 67, 0, 1, 0, 0, 0, 0, 0, 0, 0]
    put_list(out, len(constants), constant_bytes)
    put_list(out, len(strings), string_bytes)
    put_list(out, 0, [])
    put_list(out, len(functions) + 1, function_bytes)
    return out

fn main():
    require(len(args()) == 2, "usage: compiler SOURCE.ql OUTPUT.qbc")
    let source = read_file(args()[0]).expect("cannot read " + args()[0])
    write_bytes(args()[1], compile(source)).expect("cannot write " + args()[1])
