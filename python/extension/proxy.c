/* Makes proxies, and converts references. */
#include "proxy.h"

#include "dispatch.h"

#include <structmember.h>

/* ---- Making proxies */

static Proxy *proxy_new(PyTypeObject *class, Space *space, netobj_object *handle) {
    Proxy *proxy = (Proxy *)class->tp_alloc(class, 0);
    if (proxy) {
        proxy->handle = netobj_retain(handle);
        proxy->space = (Space *)Py_NewRef(space);
    }
    return proxy;
}

PyObject *proxy_for_own_use(Space *space, netobj_object *handle) {
    return (PyObject *)proxy_new(&ProxyType, space, handle);
}

static PyObject *ask_for_class(Space *space, Idl *idl, netobj_object *handle) {
    char owner[33];
    netobj_owner_id(handle, owner);
    const char *lineage = netobj_lineage(handle);
    return PyObject_CallMethod(hooks, "proxy_class", "OOsN", space, idl ? (PyObject *)idl : Py_None, owner,
                               PyUnicode_DecodeLatin1(lineage, (Py_ssize_t)strlen(lineage), NULL));
}

static PyTypeObject *class_for(Space *space, Idl *idl, netobj_object *handle) {
    const char *lineage = netobj_lineage(handle);
    PyObject *name = PyUnicode_DecodeLatin1(lineage, (Py_ssize_t)strcspn(lineage, " "), NULL);
    if (!name)
        return NULL;
    PyObject *class = idl ? Py_XNewRef(PyDict_GetItem(idl->proxy_classes, name)) : NULL;
    if (!class && (class = ask_for_class(space, idl, handle)) && idl) {
        const netobj_declaration *own = netobj_idl_find(idl->idl, PyUnicode_AsUTF8(name));
        if (own && own->interface && PyDict_SetItem(idl->proxy_classes, name, class) < 0)
            Py_CLEAR(class);
    }
    Py_DECREF(name);
    return (PyTypeObject *)class;
}

/* A proxy with no references left may wait for its deallocation, when that is nested deeply. */
static PyObject *find_proxy(Space *space, netobj_object *handle) {
    PyObject *proxy = table_get(&space->proxies, handle);
    if (!proxy || Py_REFCNT(proxy) == 0)
        return NULL;
    ((Proxy *)proxy)->tie.entered_in = space->walker.walks;
    tie_take(&space->walker, &((Proxy *)proxy)->tie);
    return Py_NewRef(proxy);
}

/* Python code may run until the proxy is listed, and another thread may list one first. */
static PyObject *add_proxy(Space *space, Idl *idl, netobj_object *handle) {
    PyTypeObject *class = class_for(space, idl, handle);
    PyObject *made = class ? (PyObject *)proxy_new(class, space, handle) : NULL;
    PyObject *other = made ? find_proxy(space, handle) : NULL;
    if (other)
        Py_SETREF(made, other);
    else if (made && !table_put(&space->proxies, handle, made))
        Py_CLEAR(made);
    Py_XDECREF(class);
    return made;
}

/* ---- References */

PyObject *handle_to_python(Space *space, Idl *idl, netobj_object *handle) {
    if (!handle)
        Py_RETURN_NONE;
    struct export *export = export_of(space, handle);
    if (export)
        return Py_NewRef(export_come_home(export));
    PyObject *proxy = find_proxy(space, handle);
    return proxy ? proxy : add_proxy(space, idl, handle);
}

PyObject *outcome_to_python(Space *space, Idl *idl, netobj_object *handle, netobj_error *error) {
    PyObject *object = error || PyErr_Occurred() ? raise_error(error) : handle_to_python(space, idl, handle);
    netobj_release(handle);
    return object;
}

static bool lineage_has(const char *lineage, const char *interface) {
    size_t wanted = strlen(interface);
    for (size_t length; *lineage; lineage += length + (lineage[length] == ' '))
        if ((length = strcspn(lineage, " ")) == wanted && memcmp(lineage, interface, length) == 0)
            return true;
    return false;
}

/* The library checks a handle that follows a name once it knows the object. */
static bool proxy_from_python(const struct context *context, const struct place *place, const char *interface,
                              Proxy *proxy, netobj_object **handle) {
    if (proxy->space != context->space)
        return refuse(context, place, PyExc_ValueError, "the proxy belongs to another space of this process");
    if (interface && netobj_handle_kind_of(proxy->handle) <= NETOBJ_HANDLE_SURROGATE &&
        !lineage_has(netobj_lineage(proxy->handle), interface))
        return refuse(context, place, PyExc_TypeError, "expected %s, not %R", interface, proxy);
    *handle = netobj_retain(proxy->handle);
    return true;
}

bool handle_from_python(const struct context *context, const struct place *place, const char *interface,
                        PyObject *object, netobj_object **handle) {
    if (object == Py_None)
        return true;
    if (is_proxy(object))
        return proxy_from_python(context, place, interface, (Proxy *)object, handle);
    Methods *methods = methods_of(object);
    if (!methods || (interface && !lineage_has(methods->interface->lineage, interface)))
        return refuse_type(context, place, interface ? interface : "an object of an IDL interface", object);
    return (*handle = export_retain(context->space, object, methods)) != NULL;
}

/* ---- The class */

static int traverse(Proxy *self, visitproc visit, void *arg) {
    Py_VISIT(self->space);
    Py_VISIT(self->watches);
    return 0;
}

static int clear(Proxy *self) {
    Py_CLEAR(self->watches);
    return 0;
}

static void deallocate(Proxy *self) {
    PyObject_GC_UnTrack(self);
    table_remove(&self->space->proxies, self->handle, self);
    tie_take(&self->space->walker, &self->tie);
    if (self->weak_references)
        PyObject_ClearWeakRefs((PyObject *)self);
    clear(self);
    netobj_release(self->handle);
    Py_DECREF(self->space);
    Py_TYPE(self)->tp_free(self);
}

static PyObject *represent(Proxy *self) {
    static const char *const kinds[] = {[NETOBJ_HANDLE_CONCRETE] = "in space",
                                        [NETOBJ_HANDLE_SURROGATE] = "of space",
                                        [NETOBJ_HANDLE_PIPELINED] = "pipelined in space",
                                        [NETOBJ_HANDLE_FOLLOWER] = "following a name in space",
                                        [NETOBJ_HANDLE_REPLICA] = "replicated in space"};
    const char *lineage = netobj_lineage(self->handle);
    char owner[33];
    netobj_owner_id(self->handle, owner);
    PyObject *name = PyUnicode_DecodeLatin1(lineage, (Py_ssize_t)strcspn(lineage, " "), NULL);
    if (name)
        Py_SETREF(name, PyUnicode_FromFormat("<%U %s %.8s at %p>", name,
                                             kinds[netobj_handle_kind_of(self->handle)], owner, self));
    return name;
}

/* A copy of a reference is the same reference. */
static PyObject *copy(PyObject *self, PyObject *unused) {
    (void)unused;
    return Py_NewRef(self);
}

static PyObject *get_lineage(Proxy *self, void *unused) {
    const char *lineage = netobj_lineage(self->handle);
    (void)unused;
    return PyUnicode_DecodeLatin1(lineage, (Py_ssize_t)strlen(lineage), NULL);
}

static PyObject *get_owner(Proxy *self, void *unused) {
    char owner[33];
    (void)unused;
    netobj_owner_id(self->handle, owner);
    return PyUnicode_FromString(owner);
}

static PyMethodDef methods[] = {
    {"__copy__", copy, METH_NOARGS, NULL}, {"__deepcopy__", copy, METH_O, NULL}, {0}};

static PyMemberDef members[] = {{"_netobj_space", T_OBJECT, offsetof(Proxy, space), READONLY, NULL},
                                {"_netobj_watches", T_OBJECT, offsetof(Proxy, watches), 0, NULL},
                                {0}};

static PyGetSetDef getters[] = {{.name = "_netobj_lineage", .get = (getter)get_lineage},
                                {.name = "_netobj_owner", .get = (getter)get_owner},
                                {0}};

PyTypeObject ProxyType = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "netobj.Proxy",
    .tp_doc = "A reference to a network object, which it keeps alive.",
    .tp_basicsize = sizeof(Proxy),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE | Py_TPFLAGS_HAVE_GC,
    .tp_dealloc = (destructor)deallocate,
    .tp_traverse = (traverseproc)traverse,
    .tp_clear = (inquiry)clear,
    .tp_repr = (reprfunc)represent,
    .tp_weaklistoffset = offsetof(Proxy, weak_references),
    .tp_methods = methods,
    .tp_members = members,
    .tp_getset = getters,
};
