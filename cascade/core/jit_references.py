"""Let kernels hand a large named tuple to each other as one pointer.

numba passes a tuple as all the numbers that it consists of, which is about nine for each array. For a river's network
that is well over a hundred numbers in every call, and compiling those calls takes long.

A kernel that gets such a pointer can read the fields of the tuple and pass the pointer on.
It cannot return the pointer.
"""

import hashlib
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core import ir as numba_ir
from numba.core.imputils import impl_ret_borrowed, lower_getattr_generic
from numba.core.rewrites import Rewrite, register_rewrite
from numba.core.typeconv import Conversion
from numba.core.types.containers import BaseNamedTuple, BaseTuple
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_cast, models, register_model

_LEAST_ARRAYS = 3


class _Reference(types.Type):
    def __init__(self, members: Any) -> None:
        self.members = members
        super().__init__(f"reference to {members}")

    @property
    def key(self) -> Any:
        return self.members

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.members.instance_class.__name__ + hashlib.sha256(self.name.encode()).hexdigest()[:8], ()

    def can_convert_from(self, typing_context: Any, other: Any) -> Any:
        return Conversion.safe if other == self.members else None


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.members).get_value_type().as_pointer()
        pointer.is_reference = True
        super().__init__(manager, reference, pointer)


@infer_getattr
class _Members(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return dict(zip(reference.members.fields, reference.members, strict=True)).get(name)


@lower_getattr_generic(_Reference)
def _load_member(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    number = reference.members.fields.index(name)
    member = builder.load(cgutils.gep_inbounds(builder, pointer, 0, number))
    return impl_ret_borrowed(context, builder, reference.members[number], member)


@lower_cast(BaseNamedTuple, _Reference)
def _point_to(context: Any, builder: Any, members: Any, reference: _Reference, value: Any) -> Any:
    """Return a pointer to the tuple.

    If the tuple is not yet in a variable of the calling kernel, it is first copied into one. The arrays in the tuple
    stay valid, because the calling kernel holds them until the call ends.
    """
    if isinstance(value, ir.LoadInstr) and isinstance(value.operands[0], ir.AllocaInstr):
        return value.operands[0]
    return cgutils.alloca_once_value(builder, value)


def as_passed(argument: Any) -> Any:
    """Return a pointer type if the argument is a large named tuple. Return any other type unchanged."""
    is_large = isinstance(argument, BaseNamedTuple) and (
        sum(isinstance(member, types.Array) for member in argument) >= _LEAST_ARRAYS
    )
    return _Reference(argument) if is_large else argument


def has_reference(value: Any) -> bool:
    return isinstance(value, _Reference) or (isinstance(value, BaseTuple) and any(map(has_reference, value)))


def mark_references(module: ir.Module) -> None:
    """Tell the compiler that a tuple does not change while a kernel has a pointer to it.

    The compiled code can then read a field of the tuple once before a loop, instead of in every pass.
    """
    for function in module.functions:
        for argument in function.args:
            if getattr(argument.type, "is_reference", False):
                argument.add_attribute("noalias")


@register_rewrite("before-inference")
class _AbsentMembers(Rewrite):
    """Tells numba which fields of a tuple are None, so that numba skips the code that needs those fields.

    For example, if `net.extras` is None, the code under `if net.extras is not None` is not compiled.
    """

    def __init__(self, state: Any) -> None:
        super().__init__(state)
        arguments = zip(state.func_ir.arg_names, state.args, strict=False)
        self._absent = {
            (name, field)
            for name, argument in arguments
            if isinstance(argument, _Reference)
            for field, member in zip(argument.members.fields, argument.members, strict=True)
            if member == types.none
        }

    def match(self, function: Any, block: Any, *_: Any) -> bool:
        self._function, self._block = function, block
        self._found = [
            step
            for step in (block.find_insts(numba_ir.Assign) if self._absent else ())
            if getattr(step.value, "op", "") == "getattr" and (step.value.value.name, step.value.attr) in self._absent
        ]
        return bool(self._found)

    def apply(self) -> Any:
        for step in self._found:
            step.value = numba_ir.Const(None, step.loc)
            self._function._definitions[step.target.name] = [step.value]
        return self._block
