//! Register code against a plain stack machine, on random functions.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use quinix_interp::module::Arithmetic::{Add, Divide, Multiply, Remainder, Subtract};
use quinix_interp::module::Comparison::{
    Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual,
};
use quinix_interp::module::{
    Constant, ConstantId, Function, Label, Module, NativeId, Numeric, Op, Origin,
};
use quinix_interp::{Language, Native, NativeFn, Operator, Options, Result, Value, Vm};

const LOCALS: u32 = 3;
const NUMBERS: [i32; 6] = [0, 1, 2, 3, 8, -5];
const RECORD: Op = Op::CallNative(NativeId(0), 1);

/// It keeps the values that the program records.
struct Recorder;

impl Language for Recorder {
    type Host<'a> = Vec<Value>;

    const NATIVES: &'static [Native<Self>] = &[Native {
        name: "record",
        function: NativeFn::One(|vm, value| {
            vm.host.push(value);
            Ok(value)
        }),
    }];

    fn operate(_: &mut Vm<Self>, operator: Operator, a: Value, b: Value) -> Result<Value> {
        Ok(fallback(operator, a, b))
    }
}

/// It tells the operator, and which operand was which.
fn fallback(operator: Operator, a: Value, b: Value) -> Value {
    let mixed = (a.bits() % 1009 * 3
        + b.bits() % 1013
        + operator.symbol().bytes().map(u64::from).sum::<u64>()) as i32;
    if let Operator::Compare(_) = operator { (mixed % 2 == 0).into() } else { mixed.into() }
}

fn apply(op: Op, a: Value, b: Value) -> Value {
    let (ints, floats) = (a.as_int().zip(b.as_int()), a.as_float().zip(b.as_float()));
    match op {
        Op::Arithmetic(numeric, operator) => match numeric {
            Numeric::Int => ints.and_then(|(a, b)| Value::int(operator.on_ints(a, b)?)),
            Numeric::Exact => ints.and_then(|(a, b)| Value::int(operator.exactly(a, b)?)),
            _ => floats.map(|(a, b)| Value::float(operator.on_floats(a, b))),
        }
        .unwrap_or_else(|| fallback(Operator::Arithmetic(operator), a, b)),
        Op::Compare(numeric, comparison) if comparison.is_equality() => {
            let same_float = floats.is_some_and(|(a, b)| a == b || a.is_nan() && b.is_nan());
            ((a == b || numeric == Numeric::Float && same_float) == (comparison == Equal)).into()
        }
        Op::Compare(numeric, comparison) => match numeric {
            Numeric::Int | Numeric::Exact => ints.map(|(a, b)| comparison.holds(a.cmp(&b))),
            _ => floats.map(|(a, b)| a.partial_cmp(&b).is_some_and(|it| comparison.holds(it))),
        }
        .map_or_else(|| fallback(Operator::Compare(comparison), a, b), Value::from),
        _ => unreachable!(),
    }
}

fn simulate(module: &Module, function: &Function) -> Vec<Value> {
    let (mut stack, mut locals, mut recorded) =
        (Vec::new(), [Value::NIL; LOCALS as usize], Vec::new());
    let mut skipping_to = None;
    for &(op, _) in &function.code {
        let top = stack.len().wrapping_sub(1);
        match op {
            Op::Label(label) => skipping_to = skipping_to.filter(|&it| it != label),
            _ if skipping_to.is_some() => {}
            Op::Constant(id) => stack.push(module.constants[id.0 as usize].as_immediate().unwrap()),
            Op::Pop => stack.truncate(top),
            Op::Dup => stack.push(stack[top]),
            Op::Pick(depth) => stack.push(stack[top - depth as usize]),
            Op::Swap => stack.swap(top, top - 1),
            Op::GetLocal(local) => stack.push(locals[local as usize]),
            Op::SetLocal(local) => locals[local as usize] = stack.pop().unwrap(),
            Op::Not => stack[top] = (stack[top] == Value::FALSE).into(),
            Op::JumpIf(when, label) => {
                skipping_to = (stack.pop() == Some(when.into())).then_some(label)
            }
            RECORD => recorded.push(stack[top]),
            Op::Return => break,
            _ => {
                stack[top - 1] = apply(op, stack[top - 1], stack[top]);
                stack.pop();
            }
        }
    }
    recorded
}

/// Makes a function of random choices, leaving out each that the stack's height forbids.
fn build(choices: &[(u8, u8)], numeric: Numeric) -> (Module, Function) {
    let mut module = Module::default();
    let number = |it: i32| {
        if numeric != Numeric::Float {
            Constant::Int(it.into())
        } else {
            Constant::Float(it.into())
        }
    };
    module.constants = NUMBERS.map(number).into_iter().chain([Constant::Nil]).collect();
    let mut function = Function::new("random", 0);
    function.locals = LOCALS;
    let mut code: Vec<Op> =
        (0..LOCALS).flat_map(|it| [Op::Constant(ConstantId(it + 1)), Op::SetLocal(it)]).collect();
    let (mut height, mut open): (usize, Vec<(Label, usize)>) = (0, Vec::new());
    for &(choice, detail) in choices {
        let (local, detail) = (u32::from(detail) % LOCALS, usize::from(detail));
        let comparison = [Less, Equal, LessOrEqual, Greater, NotEqual, GreaterOrEqual][detail % 6];
        let (ops, taken, left) = match choice {
            0 | 1 => (vec![Op::Constant(ConstantId(detail as u32 % 7))], 0, 1),
            2..=4 => (vec![Op::GetLocal(local)], 0, 1),
            5 | 6 => (vec![Op::SetLocal(local)], 1, 0),
            7 if local > 0 => (vec![Op::Pick(local)], local as usize + 1, local as usize + 2),
            7 => (vec![Op::Dup], 1, 2),
            8 => (vec![Op::Swap], 2, 2),
            9 => (vec![RECORD, Op::Pop], 1, 0),
            10 | 11 => (
                vec![Op::Arithmetic(
                    numeric,
                    [Add, Subtract, Multiply, Divide, Remainder][detail % 5],
                )],
                2,
                1,
            ),
            12 => (vec![Op::Compare(numeric, comparison), RECORD, Op::Pop], 2, 0),
            _ if height < 2 => continue,
            _ => {
                let label = function.new_label();
                open.push((label, height - 2));
                code.push(Op::Compare(numeric, comparison));
                code.extend((detail & 8 != 0).then_some(Op::Not));
                code.push(Op::JumpIf(detail & 16 != 0, label));
                height -= 2;
                continue;
            }
        };
        if height >= taken {
            code.extend(ops);
            height = height - taken + left;
        }
        code.extend(
            open.pop_if(|&mut (_, wanted)| wanted == height).map(|(label, _)| Op::Label(label)),
        );
    }
    for (label, wanted) in open.into_iter().rev() {
        code.extend((wanted..height).flat_map(|_| [RECORD, Op::Pop]));
        code.extend((height..wanted).map(|_| Op::GetLocal(0)));
        code.push(Op::Label(label));
        height = wanted;
    }
    code.extend((0..LOCALS).map(Op::GetLocal));
    code.extend((0..height + LOCALS as usize).flat_map(|_| [RECORD, Op::Pop]));
    code.into_iter().chain([Op::Return]).for_each(|op| function.push(op, Origin::Unknown));
    (module, function)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn register_code_does_what_the_stack_code_says(
        choices in prop::collection::vec((0..15u8, any::<u8>()), 0..80),
        numeric in prop::sample::select(vec![Numeric::Int, Numeric::Exact, Numeric::Float]),
    ) {
        let (mut module, function) = build(&choices, numeric);
        let expected = simulate(&module, &function);
        let function = module.add_function(function);
        let mut vm = Vm::<Recorder>::new(Vec::new(), &Options::default()).unwrap();
        let loaded = vm.load(&module).unwrap();
        vm.run(loaded, function).unwrap();
        prop_assert_eq!(vm.host, expected);
    }
}
