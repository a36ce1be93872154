namespace FlashFarm.Storage;

/// <summary>Redis is away or refuses writes. The failed write may or may not have been stored; trying again is safe.</summary>
internal sealed class StoreUnavailableException(string message, Exception? cause = null) : Exception(message, cause);

/// <summary>The stored data cannot be used, and trying again will not help.</summary>
internal sealed class StoredDataException(string message) : Exception(message);
