/* Says which sanitizer checks this build, for the code that a sanitizer needs help to follow. */
#ifndef BASE_SANITIZERS_H
#define BASE_SANITIZERS_H

#if defined(__SANITIZE_ADDRESS__)
#define HAS_ASAN 1
#define HAS_TSAN 0
#elif defined(__SANITIZE_THREAD__)
#define HAS_ASAN 0
#define HAS_TSAN 1
#elif defined(__has_feature)
#define HAS_ASAN __has_feature(address_sanitizer)
#define HAS_TSAN __has_feature(thread_sanitizer)
#else
#define HAS_ASAN 0
#define HAS_TSAN 0
#endif

#endif
