/* Decides which of Python's references a walk follows. One that it does not follow counts as a reference from
 * outside, so leaving one out is always safe. */
#include "proxy.h"
#include "walk.h"

enum { SMALLEST_BATCH = 4096 };

static traverseproc traverse_of_classes; /* Every class that is written in Python has this one. */

/* Some releases from Python 3.13 on visit an object's attributes in place of its __dict__. */
static bool hides_dicts;

static int is_same(PyObject *object, void *other) {
    return object == other;
}

bool references_init(void) {
    PyObject *class = PyObject_CallFunction((PyObject *)&PyType_Type, "s(){}", "Sample");
    PyObject *sample = class ? PyObject_CallNoArgs(class) : NULL;
    PyObject *dict = sample ? PyObject_GenericGetDict(sample, NULL) : NULL;
    bool ok = dict != NULL;
    if (ok) {
        traverse_of_classes = ((PyTypeObject *)class)->tp_traverse;
        hides_dicts = !traverse_of_classes(sample, is_same, dict);
    }
    Py_XDECREF(dict);
    Py_XDECREF(sample);
    Py_XDECREF(class);
    return ok;
}

/* A type from an extension may find its objects by pointers that it does not count. */
static bool is_standard(const PyTypeObject *type) {
    static const char *const modules[] = {"collections.", "functools.", "itertools.", "types.", "weakref."};
    if (type == &PyBaseObject_Type || type == &PyDict_Type || type == &PyList_Type || type == &ProxyType)
        return true;
    if (!strchr(type->tp_name, '.'))
        return !(type->tp_flags & Py_TPFLAGS_HEAPTYPE) && type != &PyType_Type && type != &PyModule_Type;
    for (size_t i = 0; i < sizeof modules / sizeof *modules; i++)
        if (strncmp(type->tp_name, modules[i], strlen(modules[i])) == 0)
            return true;
    return false;
}

bool is_walkable(PyObject *object) {
    const PyTypeObject *base = Py_TYPE(object);
    if (!(base->tp_flags & Py_TPFLAGS_HAVE_GC) || !PyObject_GC_IsTracked(object))
        return false;
    while (base->tp_traverse == traverse_of_classes)
        base = base->tp_base;
    return is_standard(base);
}

struct function_visit {
    const PyFunctionObject *function;
    visitproc visit;
    void *context;
};

static int visit_unless_global(PyObject *object, void *context) {
    const struct function_visit *of = context;
    bool is_global = object == of->function->func_globals || object == of->function->func_builtins;
    return is_global ? 0 : of->visit(object, of->context);
}

/* A proxy's watches can be reached from outside, so the walk ends at a proxy. The target of a weak reference
 * may be garbage whose finalizer is still to run, unless an export holds it. */
int each_reference(PyObject *object, visitproc visit, void *context) {
    traverseproc traverse = Py_TYPE(object)->tp_traverse;
    if (PyFunction_Check(object))
        return traverse(object, visit_unless_global,
                        &(struct function_visit){(PyFunctionObject *)object, visit, context});
    if (is_proxy(object))
        return 0;
    PyObject *target = PyWeakref_Check(object) ? ((PyWeakReference *)object)->wr_object : NULL;
    int stop = target && table_get(&exports, target) ? visit(target, context) : 0;
    return stop ? stop : traverse(object, visit, context);
}

const PyWeakReference *first_weak_reference(PyObject *object) {
    return PyType_SUPPORTS_WEAKREFS(Py_TYPE(object))
               ? (PyWeakReference *)*PyObject_GET_WEAKREFS_LISTPTR(object)
               : NULL;
}

/* ---- Ways in that no reference count shows */

struct generator_visit {
    const struct walk *walk;
    const PyObject *generator;
};

static bool has_other_holder(const struct walk *walk, PyObject *child) {
    return Py_REFCNT(child) > 1 + (walk_node_of(walk, child) != NONE);
}

/* A frame shows its generator's variables, and has no reference to the generator. */
static int is_own_frame_held(PyObject *child, void *context) {
    const struct generator_visit *of = context;
    PyObject *generator = PyFrame_Check(child) ? PyFrame_GetGenerator((PyFrameObject *)child) : NULL;
    bool is_own = generator == of->generator;
    Py_XDECREF(generator);
    return is_own && has_other_holder(of->walk, child);
}

/* Such a dict shows the object's attributes, and has no reference to the object. No function tells whether it
 * exists without making it. */
static bool is_hidden_dict_held(const struct walk *walk, PyObject *object) {
    if (!hides_dicts || !PyType_HasFeature(Py_TYPE(object), Py_TPFLAGS_MANAGED_DICT) || is_proxy(object))
        return false;
    PyObject *dict = PyObject_GenericGetDict(object, NULL);
    if (!dict) {
        PyErr_Clear();
        return true;
    }
    Py_DECREF(dict); /* The object keeps it. */
    return has_other_holder(walk, dict);
}

struct repetition {
    const PyObject *wanted;
    unsigned count;
};

static int is_second_visit(PyObject *child, void *context) {
    struct repetition *repetition = context;
    return child == repetition->wanted && ++repetition->count == 2;
}

/* From Python 3.14 on, a generator's stack may borrow the reference of a variable. tp_traverse visits both,
 * so the borrowed one would make up for a reference from outside. */
static int may_be_borrowed(PyObject *child, void *generator) {
    return is_walkable(child) && each_reference(generator, is_second_visit, &(struct repetition){child, 0});
}

/* A weak reference is listed by its target, which gives away its callback and the attributes of a subclass.
 */
bool has_uncounted_way_in(const struct walk *walk, PyObject *object) {
    if (PyGen_Check(object) || PyCoro_CheckExact(object) || PyAsyncGen_CheckExact(object))
        return each_reference(object, is_own_frame_held, &(struct generator_visit){walk, object}) ||
               (PY_VERSION_HEX >= 0x030e0000 && each_reference(object, may_be_borrowed, object));
    if (is_hidden_dict_held(walk, object))
        return true;
    return PyWeakref_Check(object) && (((PyWeakReference *)object)->wr_callback ||
                                       !(PyWeakref_CheckRefExact(object) || PyWeakref_CheckProxy(object)));
}

/* ---- In slices. tp_traverse cannot be resumed, so each batch starts again and skips what has been done. */

struct batch {
    size_t at, first, end;
    VECTOR(PyObject *) children;
};

enum { BATCH_IS_FULL = 1, BATCH_FAILED };

static int add_to_batch(PyObject *object, void *context) {
    struct batch *batch = context;
    if (batch->at++ < batch->first)
        return 0;
    if (is_walkable(object)) {
        if (!PUSH(&batch->children, object))
            return BATCH_FAILED;
        Py_INCREF(object);
    }
    return batch->at == batch->end ? BATCH_IS_FULL : 0;
}

bool walk_each_child(struct walk *walk, PyObject *object, bool (*visit)(struct walk *, PyObject *, uint32_t),
                     uint32_t argument) {
    struct batch batch = {0};
    bool ok = true;
    for (int ending = BATCH_IS_FULL; ok && ending == BATCH_IS_FULL;) {
        batch.at = batch.children.count = 0;
        batch.first = batch.end;
        batch.end += SMALLEST_BATCH + batch.first / 16;
        ok = (ending = each_reference(object, add_to_batch, &batch)) != BATCH_FAILED;
        walk->steps += (unsigned)(batch.at / 16);
        for (uint32_t i = 0; i < batch.children.count; i++) {
            walk_step(walk);
            ok = ok && visit(walk, batch.children.items[i], argument);
            Py_DECREF(batch.children.items[i]);
        }
        walk_step(walk);
    }
    free(batch.children.items);
    return ok;
}
