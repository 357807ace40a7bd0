//! The verifier followed by the interpreter, on stack modules that no front end would write.

use quinix_diagnostics::Sources;
use quinix_interp::module::Arithmetic::{Add, Divide, Multiply, Remainder, Subtract};
use quinix_interp::module::Comparison::{
    Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual,
};
use quinix_interp::module::{
    Constant, ConstantId, Function, FunctionId, Label, Module, NativeId, Numeric, Op, Origin,
};
use quinix_interp::{Error, Kind, Language, Native, NativeFn, Options, Value, Vm};

const LOCALS: u32 = 5;
/// The verifier does not know types. So local 0 keeps its closure, and this one keeps a cell.
const CELL: u32 = LOCALS;
/// Only even labels can be jumped back to, and each of them counts a step.
const LABELS: u32 = 8;
const MAX_STEPS: usize = 200;
/// Steps times the input's length. Under stress, time grows by the square of what a run keeps alive.
const MAX_WORK: usize = 20_000;
const NIL: Op = Op::Constant(ConstantId(0));
const COUNT_STEP: [Op; 2] = [Op::CallNative(NativeId(0), 0), Op::Pop];
const NEXT_FUNCTION: u8 = 0xFF;

/// A module that loads runs to an end, and to the same one when it collects at every chance.
pub fn interpreter(input: &[u8]) {
    let (module, steps) = (module(input), MAX_STEPS.min(MAX_WORK / input.len().max(1)));
    let [relaxed, stressed] = [false, true].map(|gc_stress| {
        let mut options = Options::default();
        options.gc_stress = gc_stress;
        let mut vm = Vm::<Counting>::new(steps, &options).unwrap();
        vm.budget = 20;
        let loaded = vm.load(&module).ok()?;
        assert!(module.listing::<Counting>(&Sources::default()).starts_with("function 0"));
        let result = vm.run(loaded, FunctionId(0)).map_err(|error| error.to_string());
        Some((result.map(|value| value.as_object().is_none().then_some(value)), vm.host))
    });
    assert_eq!(relaxed, stressed);
}

/// Its host is the number of steps left.
struct Counting;

impl Language for Counting {
    type Host<'a> = usize;

    const NATIVES: &'static [Native<Self>] = &[
        Native { name: "count_step", function: NativeFn::Any(|vm, _| count_step(vm)) },
        Native {
            name: "array",
            function: NativeFn::Any(|vm, items| Ok(vm.memory.alloc(Kind::ARRAY, 0, items).into())),
        },
        Native { name: "apply", function: NativeFn::Two(|vm, f, a| vm.call(f, &[a])) },
    ];

    fn catch(vm: &mut Vm<Self>, _: Error) -> Result<Value, Error> {
        count_step(vm)
    }

    fn constant(vm: &mut Vm<Self>, constant: &Constant) -> Option<Value> {
        constant.as_immediate().or_else(|| Some(vm.memory.alloc(Kind::raw(0), 0, &[]).into()))
    }
}

fn count_step(vm: &mut Vm<Counting>) -> Result<Value, Error> {
    vm.host = vm.host.checked_sub(1).ok_or_else(|| Error::fault("enough"))?;
    Ok(Value::TRUE)
}

fn module(input: &[u8]) -> Module {
    let mut module = Module::default();
    module.constants = vec![Constant::Nil, Constant::Text("a".into()), Constant::Text("b".into())];
    module.constants.extend([Constant::Unset, Constant::Bool(true), Constant::Bool(false)]);
    module.constants.extend([0, 1, 2, -3, i64::MIN].map(Constant::Int));
    module.constants.extend([1.0, -0.5, f64::NAN, 1e300].map(Constant::Float));
    module.globals = vec!["g".into(), "h".into()];
    module.layouts = vec![vec![], vec![ConstantId(2), ConstantId(1)], vec![ConstantId(0)]];
    for (index, bytes) in input.split(|&byte| byte == NEXT_FUNCTION).enumerate() {
        module.add_function(function(index as u32, bytes));
    }
    module
}

fn function(index: u32, bytes: &[u8]) -> Function {
    let mut function = Function::new(format!("f{index}"), index % 4);
    (function.locals, function.labels, function.captures) = (LOCALS + 1, LABELS, index / 2 % 3);
    let mut code = [&COUNT_STEP[..], &[NIL, Op::NewCell, Op::SetLocal(CELL)]].concat();
    code.extend((function.parameters..LOCALS).flat_map(|local| [NIL, Op::SetLocal(local)]));
    for &[choice, detail] in bytes.as_chunks().0 {
        let ops = operations(choice, detail.into());
        let is_uncounted_loop = |label: Label| label.0 % 2 == 1 && code.contains(&Op::Label(label));
        if !matches!(ops[0], Op::Jump(label) | Op::JumpIf(_, label) | Op::Spend(_, label) if is_uncounted_loop(label))
        {
            code.extend(ops);
        }
    }
    code.extend(bytes.len().is_multiple_of(2).then_some(Op::Return));
    code.into_iter().for_each(|op| function.push(op, Origin::Unknown));
    function
}

/// Each index is sometimes one too large.
fn operations(choice: u8, detail: u32) -> Vec<Op> {
    let numeric = [Numeric::Int, Numeric::Float, Numeric::Exact][detail as usize / 86];
    let (label, name) = (Label(detail % (LABELS + 1)), ConstantId(detail % 3));
    let local = if detail == 254 { CELL + 1 } else { detail % LOCALS };
    let pick = detail as usize;
    vec![match choice % 41 {
        0..=2 => Op::Constant(ConstantId(detail % 16)),
        3 => Op::Pop,
        4 => Op::Dup,
        5 => Op::Swap,
        6 | 7 => Op::GetLocal(local),
        8 => Op::SetLocal(local.max(1)),
        9 => Op::GetGlobal(detail % 3),
        10 => Op::SetGlobal(detail % 3),
        11 => Op::GetCapture(detail % 3),
        12 => return vec![Op::GetLocal(CELL), Op::GetCell],
        13 => return vec![Op::GetLocal(CELL), Op::SetCell],
        14 => Op::RequireSet(name),
        15 | 16 => Op::Arithmetic(numeric, [Add, Subtract, Multiply, Divide, Remainder][pick % 5]),
        17 => Op::Compare(
            numeric,
            [Less, Equal, LessOrEqual, Greater, NotEqual, GreaterOrEqual][pick % 6],
        ),
        18 => [Op::Negate, Op::Not, Op::Truth, Op::Index, Op::Length, Op::NewCell][pick % 6],
        19 => Op::GetElement,
        20 => [Op::SetElement, Op::SetIndex][pick % 2],
        21 => Op::NewRecord(detail % 4),
        22 => Op::GetField(name),
        23 => Op::SetField(name),
        24 | 25 if label.0 % 2 == 0 => return [&[Op::Label(label)], &COUNT_STEP[..]].concat(),
        24 | 25 => Op::Label(label),
        26 => Op::Jump(label),
        27 | 28 => Op::JumpIf(detail < 128, label),
        29 => Op::Closure(FunctionId(detail % 8)),
        30 => Op::Call(FunctionId(detail % 8)),
        31 => Op::CallValue(detail % 4),
        32 => Op::TailCall(detail % 4),
        33 | 34 => Op::CallNative(NativeId(detail as u16 % 4), detail / 4 % 7),
        35 => Op::Pick(detail % 5),
        36 => Op::RequireInt { signed: detail < 128, bits: detail as u16 % 128 },
        37 => Op::TailCallTo(FunctionId(detail % 8)),
        38 => Op::Catch((detail < 200).then_some(label)),
        39 => Op::Spend(detail / 64, label),
        _ => Op::Return,
    }]
}
