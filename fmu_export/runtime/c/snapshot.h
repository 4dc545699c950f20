/* Saved states. A restored instance goes on bit for bit as the saved one would have. */
#ifndef LINEPACK_SNAPSHOT_H
#define LINEPACK_SNAPSHOT_H

#include "operations.h"

/* A copy of the State and its vectors follows. Serialized, it is these same bytes. */
typedef struct {
    uint32_t checksum, model_exchange;
    char guid[GUID_SIZE];
    uint64_t unused[2];
} Snapshot;

static size_t snapshot_size(const Instance *self) {
    return sizeof(Snapshot) + self->state_size;
}

static bool is_own(Instance *self, const char *function, const Snapshot *snapshot) {
    if (!self || !given(self, function, snapshot))
        return false;
    return (memcmp(snapshot->guid, self->model.header->guid, GUID_SIZE) == 0 &&
            snapshot->model_exchange == self->model_exchange) ||
           refuse(self, function, "the saved state is of another model or interface type.");
}

/* Gives *handle room for a snapshot, and keeps the room it already has. */
static Snapshot *room_for_snapshot(Instance *self, const char *function, void **handle) {
    if (!self || !given(self, function, handle))
        return NULL;
    if (*handle)
        return is_own(self, function, *handle) ? *handle : NULL;
    if (!(*handle = allocate(snapshot_size(self))))
        refuse(self, function, "out of memory.");
    return *handle;
}

static bool save_state(Instance *self, const char *function, void **handle) {
    Snapshot *snapshot = room_for_snapshot(self, function, handle);
    if (!snapshot)
        return false;
    snapshot->model_exchange = self->model_exchange;
    memcpy(snapshot->guid, self->model.header->guid, GUID_SIZE);
    memcpy(snapshot + 1, self->state, self->state_size);
    return true;
}

static bool restore_state(Instance *self, const char *function, const Snapshot *snapshot) {
    if (!is_own(self, function, snapshot))
        return false;
    restore_core(self, (const State *)(snapshot + 1));
    return true;
}

static bool free_state(Instance *self, void **handle) {
    if (!handle)
        return self != NULL;
    release(*handle);
    *handle = NULL;
    return self != NULL;
}

static bool measure_state(Instance *self, const char *function, const Snapshot *snapshot,
                          size_t *size) {
    if (!is_own(self, function, snapshot) || !given(self, function, size))
        return false;
    *size = snapshot_size(self);
    return true;
}

static bool serialize_state(Instance *self, const char *function, const Snapshot *snapshot,
                            void *bytes, size_t size) {
    if (!is_own(self, function, snapshot) || !given(self, function, bytes))
        return false;
    if (size < snapshot_size(self))
        return refuse(self, function, "the state needs %lu bytes, not %lu.",
                      (unsigned long)snapshot_size(self), (unsigned long)size);
    uint32_t sum = checksum(&snapshot->model_exchange, snapshot_size(self) - sizeof sum);
    memcpy(bytes, snapshot, snapshot_size(self));
    memcpy(bytes, &sum, sizeof sum);
    return true;
}

static bool is_sound(const Instance *self, const Snapshot *snapshot) {
    const State *state = (const State *)(snapshot + 1);
    unsigned modes =
        ANY_MODE & ~(unsigned)(self->model_exchange ? STEPPING : AT_EVENT | INTEGRATING);
    return snapshot->checksum ==
               checksum(&snapshot->model_exchange, snapshot_size(self) - sizeof(uint32_t)) &&
           (state->mode & modes) && !(state->mode & (state->mode - 1)) && is_finite(state->time) &&
           is_finite(state->stop) &&
           (state->step == 0 || (state->step > 0 && can_step(self, state->step)));
}

/* Always makes a new snapshot: importers do not all clear the handle first. */
static bool deserialize_state(Instance *self, const char *function, const void *bytes, size_t size,
                              void **handle) {
    void *fresh = NULL;
    if (!self || !given(self, function, bytes && handle))
        return false;
    if (size != snapshot_size(self))
        return refuse(self, function,
                      "the saved state is cut off, or of another model: it has %lu bytes, not %lu.",
                      (unsigned long)size, (unsigned long)snapshot_size(self));
    if (!room_for_snapshot(self, function, &fresh))
        return false;
    memcpy(fresh, bytes, size);
    if (is_sound(self, fresh)
            ? is_own(self, function, fresh)
            : refuse(self, function, "the saved state is altered, or of another model.")) {
        *handle = fresh;
        return true;
    }
    release(fresh);
    return false;
}

#endif
